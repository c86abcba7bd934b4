"""Where a falling function, which may jump or lie flat and is dear to evaluate, comes near zero."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Root:
    at: float
    value: float = math.nan
    fall: float = 0.0  # of the function for each unit of its argument, near there; 0 if unknown
    is_between: bool = False  # whether values of both signs were seen


def falling_root(
    function: Callable[[float], float], guess: Root, step: float, span: tuple[float, float], near: float, trials: int
) -> Root:
    """The first trial within `near` of zero. Failing that, the nearest to `guess` of those about as good as the best.

    SciPy's solvers need a bracket, and stop on the argument's error, so they take several times as many trials.
    """
    seen: dict[float, float] = {}
    at = guess.at
    while at not in seen and len(seen) < trials:
        seen[at] = value = function(at)
        if abs(value) <= near:
            break
        above, below = [x for x in seen if seen[x] > 0], [x for x in seen if seen[x] < 0]
        if above and below:
            low, high = max(above), min(below)
            at = low + (high - low) * float(np.clip(seen[low] / (seen[low] - seen[high]), 0.15, 0.85))
        else:
            if guess.fall and len(seen) == 1:
                step = min(1.2 * abs(value) / guess.fall, step)
            at, step = float(np.clip(at + math.copysign(step, value), *span)), 2 * step
    least = min(map(abs, seen.values()))
    good = near if least <= near else least + near
    best = min((x for x in seen if abs(seen[x]) <= good), key=lambda x: abs(x - guess.at))
    other = min((x for x in seen if abs(seen[x] - seen[best]) > near), key=lambda x: abs(x - best), default=None)
    fall = 0.0 if other is None else max((seen[other] - seen[best]) / (best - other), 0.0)
    return Root(best, seen[best], fall, min(seen.values()) < 0 < max(seen.values()))
