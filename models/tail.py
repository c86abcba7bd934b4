"""Value at risk and its conditional mean, as profit levels."""

import numpy as np

from .arrays import Floats


def tail_figures(profit_eur: Floats, probability: Floats, tail_share: float) -> tuple[float, float]:
    """The profit that the worst `tail_share` of outcomes do not exceed, and their mean."""
    order = np.argsort(profit_eur, kind="stable")
    cumulative = np.cumsum(probability[order])
    inside = np.diff(np.minimum(cumulative, tail_share), prepend=0)
    last = min(int(np.searchsorted(cumulative, tail_share - 1e-12)), len(order) - 1)
    return float(profit_eur[order[last]]), float(inside @ profit_eur[order] / tail_share)
