"""Which scenarios share a step of an offer curve."""

import numpy as np

from ..arrays import Bools, Ints
from ..markets.rules import PRICE_TICK
from ..scenarios.scenario_set import ScenarioSet
from .day_model import Curve


def assign_steps(curve: Curve, scenarios: ScenarioSet, t: int) -> tuple[Ints, Bools]:
    """Each scenario's step, numbered by rising price within each curve, and whether a step continues the one before.

    Equal prices always share a step. With more distinct prices than steps, steps are equally likely.
    """
    ticks = np.round(scenarios.values[curve.price][:, t] / PRICE_TICK).astype(np.int64)
    span = ticks.max() - ticks.min() + 1
    keys, level_of = np.unique(scenarios.nodes(curve.given) * span + ticks - ticks.min(), return_inverse=True)
    group, level_ticks = keys // span, keys % span + ticks.min()
    mass = np.bincount(level_of, scenarios.probability)
    group_mass = np.bincount(group, mass)
    below = np.cumsum(mass) - mass / 2 - (np.cumsum(group_mass) - group_mass)[group]
    band = np.where(
        np.bincount(group)[group] <= curve.steps,
        np.arange(len(keys)),
        np.floor(curve.steps * below / group_mass[group]),
    )
    side = np.searchsorted(np.round(np.array(curve.breaks) / PRICE_TICK), level_ticks)
    same_curve = np.r_[False, group[1:] == group[:-1]]
    opens = ~same_curve | np.r_[True, (band[1:] != band[:-1]) | (side[1:] != side[:-1])]
    return (np.cumsum(opens) - 1)[level_of], same_curve[opens]
