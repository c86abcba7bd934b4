"""The shape of a series inside each hour, for quarter-hourly days."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats
from .history import lag, recency, recent_mean, shift_hours
from .regression import pooled_ridge

DAYS = 90
_NEIGHBOURS = (-1, 1, -2, 2)
# Straight lines between the hours' middles, less their mean: [neighbour, quarter].
_INTERPOLATION = np.array([[1, 0, -0.5, -0.5], [-0.5, -0.5, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0]]) / 4
_ASSUMED_NOISE_SHARE = 0.15  # of the typical step from one hour to the next


def _steps(hourly: Floats) -> Floats:
    return np.stack([shift_hours(hourly, hours) - hourly for hours in _NEIGHBOURS], axis=-1)


def varies_within_hours(quarters: Floats) -> Bools:
    """For each day of [day, hour, quarter] values, whether it was recorded by the quarter-hour."""
    return (np.ptp(quarters, axis=2) > 1e-9).any(axis=1)


class WithinHour:
    """quarter - hour's mean = slopes to the neighbouring hours + that quarter's recent habit + a past day's rest"""

    def __init__(self, quarters: Floats, guides: Sequence[Floats] = (), *, on_trust: bool = False) -> None:
        """`guides` are forecasts of the quarters. Their shape counts as far as their record earns, or in full."""
        hourly = quarters.mean(axis=2)
        steps = _steps(hourly)
        recorded = varies_within_hours(quarters) & np.isfinite(hourly).all(axis=1)
        self.days = int(recorded.sum())
        rest = np.where(recorded[:, None, None], quarters - hourly[..., None] - steps @ _INTERPOLATION, np.nan)
        weight = recency(len(quarters), 30)

        by_quarter = [pooled_ridge(steps, rest[..., quarter], weight, 24) for quarter in range(4)]
        self._slopes = _INTERPOLATION + np.stack([slopes for _, slopes in by_quarter], axis=1)
        rest = (rest - np.stack([fitted for fitted, _ in by_quarter], axis=-1)).reshape(-1, 96)

        habits = np.nan_to_num(np.stack([lag(recent_mean(rest, days), 1) for days in (1, 4, 20)], axis=-1))
        habit, shares = pooled_ridge(habits, rest, weight, 24)
        # Until a habit has been seen to last, half of it is expected to.
        self._habit = habit[-1] if shares.any() else habits[-1, :, -1] / 2
        if guides := [guide for guide in guides if varies_within_hours(guide)[-1]]:
            habit[-1] = self._habit
            news = np.nan_to_num(np.stack([self._rest_of(guide) - habit for guide in guides], axis=-1))
            guided = pooled_ridge(news, rest - habit, weight, 24)[0]
            self._habit = self._habit + (news[-1].mean(axis=-1) if on_trust else guided[-1])
            habit = habit + guided
        self._rests = (rest - habit)[recorded][-28:]
        self._step = np.sqrt(np.nan_to_num(recent_mean(np.square(steps[..., :2]).mean(axis=2), 7)[-1]))

    def _rest_of(self, quarters: Floats) -> Floats:
        """[day, 96]: what the slopes leave of the shape; NaN on a day given by the hour."""
        hourly = quarters.mean(axis=2)
        rest = (quarters - hourly[..., None] - _steps(hourly) @ self._slopes).reshape(-1, 96)
        return np.where(varies_within_hours(quarters)[:, None], rest, np.nan)

    def expected(self, hourly: Floats) -> Floats:
        """[path, 96] quarters that average to the [path, 24] hours."""
        return self._around(hourly, (_steps(hourly) @ self._slopes).reshape(-1, 96) + self._habit)

    def sample(self, hourly: Floats, rng: np.random.Generator, calm_below: float) -> Floats:
        """The same with a past day's rest added. An hour nearer to zero than `calm_below` is flatter."""
        half = (len(hourly) + 1) // 2
        if self.days:
            rest = self._rests[rng.permutation(max(half, len(self._rests)))[:half] % len(self._rests)]
        else:
            rest = rng.standard_normal((half, 96)) * np.repeat(_ASSUMED_NOISE_SHARE * self._step, 4)
        rest = rng.permutation(np.concatenate([rest, -rest])[: len(hourly)])
        calm = np.repeat(np.clip(np.abs(hourly) / calm_below, 0.03, 1), 4, axis=1)
        return self._around(hourly, (self.expected(hourly) + rest) * calm)

    @staticmethod
    def _around(hourly: Floats, shape: Floats) -> Floats:
        by_hour = shape.reshape(-1, 24, 4)
        return (hourly[..., None] + by_hour - by_hour.mean(axis=2, keepdims=True)).reshape(-1, 96)
