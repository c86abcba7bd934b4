"""Plots over the periods of one delivery day."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.arrays import Floats
from ...models.calendar import Day
from .charts import mark_thousands

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def edges_h(day: Day) -> Floats:
    """Each period's start, and the day's end, in hours since midnight."""
    return np.arange(day.periods + 1, dtype=float) * day.period_h


def label_day(axes: Axes, day: Day, unit: str) -> None:
    """Ticks follow the local clock, so they stay true on a day of 23 or 25 hours."""
    hours = range(0, 24, 3)
    ticks_h = [edges_h(day)[np.argmax(day.clock_hours == hour)] for hour in hours]
    axes.set_xticks([*ticks_h, edges_h(day)[-1]], [f"{hour:02d}:00" for hour in [*hours, 24]])
    axes.set(xlim=(0, edges_h(day)[-1]), ylabel=unit)
    mark_thousands(axes.yaxis)


def steps(axes: Axes, day: Day, values: Floats, **style: Any) -> None:
    axes.plot(edges_h(day), np.append(values, values[-1]), drawstyle="steps-post", **style)


def band(axes: Axes, day: Day, low: Floats, high: Floats, **style: Any) -> None:
    axes.fill_between(edges_h(day), np.append(low, low[-1]), np.append(high, high[-1]), step="post", lw=0, **style)


def stack(axes: Axes, day: Day, layers: Mapping[str, Floats], colours: Mapping[str, str]) -> None:
    """Positive values pile up from zero, and negative ones down from it."""
    top, bottom = np.zeros(day.periods), np.zeros(day.periods)
    for label, values in layers.items():
        above, below = np.maximum(values, 0), np.minimum(values, 0)
        band(axes, day, top, top + above, color=colours[label], alpha=0.8, label=label)
        if below.any():
            band(axes, day, bottom + below, bottom, color=colours[label], alpha=0.8)
        top, bottom = top + above, bottom + below
