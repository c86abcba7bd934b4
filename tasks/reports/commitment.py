"""Which units run in which hours."""

from collections.abc import Mapping

import numpy as np

from ...models.arrays import Floats
from ...models.calendar import Day
from .page import Table, percent


def commitment_table(title: str, on_share: Mapping[str, Floats], day: Day) -> Table | None:
    """`on_share` is each unit's probability of running, by period."""
    if not on_share:
        return None
    per_hour = round(1 / day.period_h)

    def cell(share: float) -> str:
        return "on" if share == 1 else "\N{MIDDLE DOT}" if share == 0 else percent(float(np.clip(share, 0.01, 0.99)), 0)

    rows = [[asset, *map(cell, share.reshape(-1, per_hour).mean(axis=1))] for asset, share in on_share.items()]
    caption = (
        "By the hour's start. A percentage is the share of the hour and of the optimiser's scenarios in which the unit "
        "runs. Unless commitment is decided before the auction, the day's own follows what clears."
    )
    return Table(title, ["Unit", *(f"{hour:02d}" for hour in day.clock_hours[::per_hour])], rows, caption, wide=True)
