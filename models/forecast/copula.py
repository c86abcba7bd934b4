"""Dependence between hours and between series: a Gaussian copula held as past days of scores.

A draw is a random mix of past days. Series that share the mix keep the correlation that they had, and no covariance
matrix is built, however many series there are.
"""

import numpy as np

from ..arrays import Floats
from .history import HOURS, recency

DAYS = 365
"""The past days that output and the later prices are fitted on."""
_HALF_LIFE_DAYS = 60
_ASSUMED_CORRELATION = 0.85  # between neighbouring hours, where there are no past errors


def loadings(scores: Floats) -> Floats:
    """[day, hour] weights such that `standard normals @ loadings` has unit variance and the scores' correlation."""
    weighted = np.nan_to_num(scores) * np.sqrt(recency(len(scores), _HALF_LIFE_DAYS))[:, None]
    # An hour never seen uncertain, such as a new hour of daylight, follows the nearest that was.
    seen = np.flatnonzero(weighted.any(axis=0))
    if not seen.size:
        return weighted
    weighted = weighted[:, seen[np.abs(HOURS[:, None] - seen).argmin(axis=1)]]
    return weighted / np.linalg.norm(weighted, axis=0)


def assumed_scores(rng: np.random.Generator) -> Floats:
    """Stand-ins for past scores, with an assumed correlation from hour to hour."""
    correlation = _ASSUMED_CORRELATION ** np.abs(HOURS[:, None] - HOURS)
    return rng.standard_normal((DAYS + 1, 24)) @ np.linalg.cholesky(correlation).T


def hour_and_day(scores: Floats) -> list[Floats]:
    """The two ways in which one series' scores explain another's: the same hour, and the day's mean."""
    return [scores, np.broadcast_to(scores.mean(axis=1, keepdims=True), scores.shape)]
