"""What each point of a front offers, and which units it runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...models.studies.front import Front
from .commitment import commitment_table
from .page import Section
from .study import period_chart
from .study_curves import curve_charts

_MOST_LINES = 6


def point_sections(front: Front, offers: Sequence[pd.DataFrame]) -> list[Section]:
    """`offers` are each point's."""
    scenarios, count = front.chosen_point.plan.scenarios, len(front.points)
    spread = np.linspace(0, count - 1, min(count, _MOST_LINES)).round().astype(int).tolist()
    shown = {_label(front, index): index for index in sorted({*spread, front.chosen})}
    schedules = {label: front.points[index].schedule for label, index in shown.items()}
    charts = [
        period_chart(title, "MW", {label: getattr(its, name) for label, its in schedules.items()}, scenarios.day)
        for title, name in (
            ("Day-ahead sales", "sold_mw"),
            ("Day-ahead purchases", "bought_mw"),
            ("Reserve", "reserve_mw"),
            ("Power of the units that start and stop", "committed_mw"),
        )
    ]
    tables = [
        commitment_table(f"Commitment, {_label(front, index).lower()}", point.schedule.on_share, scenarios.day)
        for index, point in enumerate(front.points)
    ]
    chosen = tables.pop(front.chosen)
    curves = curve_charts({label: offers[index] for label, index in shown.items()}, scenarios)
    return [
        Section("The points through the day", [*charts, chosen], "Means over the optimiser's scenarios."),
        Section("The other points' commitment", tables, "Every period is in commitment.csv.", folded=True),
        Section("The points' offer curves", curves, "Over all units. Every period is in point_offers.csv."),
    ]


def _label(front: Front, index: int) -> str:
    budget = f", budget {front.points[index].aim:g}" if front.against == "robustness" else ""
    return f"Point {index + 1}{budget}{' (chosen)' * (index == front.chosen)}"
