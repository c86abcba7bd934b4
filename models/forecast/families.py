"""Families of distributions, fitted to a mean and a deviation for each hour."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special, stats

from ..arrays import Floats
from .protocol import Fit

Family = Literal["normal", "weibull", "rayleigh", "beta"]

MAX_SCORE = 3.5
SCORE_GRID = np.linspace(-MAX_SCORE, MAX_SCORE, 57)
_BELOW_ZERO = 0.02  # Beta starts this share of its ceiling below zero and is cut there, so that zero has a mass
_EDGE = 0.002  # a share this near to 0 or 1 counts as being at that end


@dataclass(frozen=True)
class Marginal:
    """One distribution for each element of `mean`. A deviation of zero makes the value certain."""

    family: Family
    mean: Floats
    deviation: Floats
    ceiling: Floats  # Beta's upper end; the others are cut there
    floor: float = 0.0

    def _distribution(self) -> tuple[Any, tuple[Any, ...]]:
        """The scipy family and its arguments, by the method of moments."""
        deviation = np.maximum(self.deviation, 1e-9)
        if self.family == "normal":
            return stats.norm, (self.mean, deviation)
        if self.family == "beta":
            start, width = -_BELOW_ZERO * self.ceiling, np.maximum((1 + _BELOW_ZERO) * self.ceiling, 1e-9)
            share = np.clip((self.mean - start) / width, _EDGE, 1 - _EDGE)
            precision = np.clip(share * (1 - share) * (width / deviation) ** 2 - 1, 0.5, 1e5)
            return stats.beta, (share * precision, (1 - share) * precision, start, width)
        mean = np.maximum(self.mean, 1e-3)
        # Justus et al. 1978 give the Weibull shape; Rayleigh is the Weibull of shape 2.
        shape = 2.0 if self.family == "rayleigh" else np.clip((deviation / mean) ** -1.086, 0.8, 200)
        return stats.weibull_min, (shape, 0, mean / special.gamma(1 + 1 / shape))

    def scores(self, values: Floats) -> Floats:
        """The normal scores of `values`; NaN where a value is unknown or was certain."""
        family, arguments = self._distribution()
        level = family.cdf(values, *arguments)
        if self.family == "beta":  # readings pile up at the ends, and take the middle of the mass there
            low, high = values <= _EDGE * self.ceiling, values >= (1 - _EDGE) * self.ceiling
            ends = family.cdf(np.where(low, _EDGE, 1 - _EDGE) * self.ceiling, *arguments)
            level = np.where(low, ends / 2, np.where(high, (1 + ends) / 2, level))
        return np.where(self.deviation > 0, np.clip(special.ndtri(level), -MAX_SCORE, MAX_SCORE), np.nan)

    def quantiles(self) -> Floats:
        """[score in SCORE_GRID, hour] values, from which `at_scores` reads any number of draws cheaply."""
        family, arguments = self._distribution()
        values = family.ppf(special.ndtr(SCORE_GRID)[:, None], *arguments)
        return np.clip(np.where(self.deviation > 0, values, self.mean), self.floor, self.ceiling)


def at_scores(quantiles: Floats, scores: Floats) -> Floats:
    """Interpolates a [score in SCORE_GRID, hour] table at [draw, hour] scores."""
    place = (np.clip(scores, -MAX_SCORE, MAX_SCORE) + MAX_SCORE) / (SCORE_GRID[1] - SCORE_GRID[0])
    below, hours = np.minimum(place.astype(int), len(SCORE_GRID) - 2), np.arange(scores.shape[-1])
    return quantiles[below, hours] + (place - below) * (quantiles[below + 1, hours] - quantiles[below, hours])


def goodness_of_fit(series: str, family: str, scores: Floats) -> list[Fit]:
    """The Kolmogorov-Smirnov distance of past scores from the standard normal; nothing if there are none."""
    known = scores[np.isfinite(scores)]
    if not known.size:
        return []
    result: Any = stats.ks_1samp(known, special.ndtr, method="asymp")
    return [Fit(series, family, known.size, float(result.statistic))]
