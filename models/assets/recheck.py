"""Comparisons for the assets' physics rechecks."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats

TOLERANCE = 1e-3


def within(what: str, values: Floats, lowest: Floats | float, highest: Floats | float) -> Iterator[str]:
    """The first place where [scenario, period] `values` leave their limits or are not numbers."""
    values, low, high = np.broadcast_arrays(values, lowest, highest)
    wrong = ~((values >= low - TOLERANCE) & (values <= high + TOLERANCE))
    if wrong.any():
        at = tuple(np.argwhere(wrong)[0])
        yield f"{what} is {values[at]:.3f} in period {at[-1] + 1}, outside {low[at]:.3f} to {high[at]:.3f}"


def before(values: Floats, first: float) -> Floats:
    """Each period's previous value, with `first` before the day began."""
    return np.column_stack([np.full(len(values), first), values[:, :-1]])
