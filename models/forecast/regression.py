"""Ridge regressions whose fitted values leave their own day out, so that their errors are those of a forecast.

A library fit would have to be repeated for every day left out. Here one set of normal equations serves them all.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from .history import HOURS, lag, recent_mean

DAILY_CYCLE = [wave(2 * np.pi * turns * HOURS / 24) for turns in (1, 2) for wave in (np.sin, np.cos)]


def stack(features: Sequence[Floats | float], like: Floats) -> Floats:
    """[day, hour, feature] from features that broadcast to the shape of `like`."""
    return np.stack([np.broadcast_to(feature, like.shape) for feature in features], axis=-1)


def from_earlier_days(features: Floats, target: Floats, half_life_days: float, penalty: Floats) -> Floats:
    """Each day's [day, feature, 1] coefficients, fitted on the whole days before it.

    `penalty` is a share of each feature's own sum of squares.
    """
    known = np.isfinite(target[..., None]).all(axis=1, keepdims=True)
    sums = np.where(known, features.swapaxes(1, 2) @ features, np.nan), features.swapaxes(1, 2) @ target[..., None]
    gram, moment = (np.nan_to_num(lag(recent_mean(values, half_life_days), 1)) for values in sums)
    unit = np.eye(features.shape[-1])
    return np.asarray(np.linalg.solve(gram * (1 + penalty * unit) + 1e-3 * unit, moment), dtype=float)


def pooled_ridge(features: Floats, target: Floats, weight: Floats, penalty: Floats | float) -> tuple[Floats, Floats]:
    """One regression for all hours: the [day, hour] predictions, and the coefficients.

    Hours with a NaN are left out of the fit. `weight` is by day, and `penalty` is the weight, in hours, of the
    belief that a coefficient is zero.
    """
    usable = np.isfinite(target) & np.isfinite(features).all(axis=2)
    root = np.sqrt(weight[:, None] * usable)
    x, y = np.nan_to_num(features) * root[..., None], np.nan_to_num(target) * root
    grams, moments = x.transpose(0, 2, 1) @ x, np.einsum("dhf,dh->df", x, y)
    gram, moment = grams.sum(axis=0), moments.sum(axis=0)
    size = np.diag(gram) / max(np.square(root).sum(), 1e-12)
    gram = gram + np.diag(penalty * np.where(size > 1e-12, size, 1))
    without_day = np.linalg.solve(gram - grams, (moment - moments)[..., None])
    return (features @ without_day)[..., 0], np.linalg.solve(gram, moment)
