"""Each study's `results.csv`, and the record of how it was made."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import pandas as pd

from ...models.calendar import Day
from ...models.portfolio.schema import Portfolio
from ...models.studies.aims import COLUMN
from ...models.studies.comparison import Comparison
from ...models.studies.figures import Figures
from ...models.studies.front import Front
from ...models.studies.sweep import Sweep
from ..spreadsheet import inert
from .day_files import FORMAT_VERSION, as_csv, marked, marks_of, versions
from .publish import strict_json


@dataclass(frozen=True)
class Context:
    """What every study's outputs say of their run."""

    portfolio: Portfolio
    day: Day
    simulated: bool
    input_hashes: Mapping[str, str]
    warnings: Sequence[str]
    notes: Sequence[str]


def frontier_table(front: Front) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "point": index + 1,
            "planned_profit_eur": point.planned_profit_eur,
            "gap": point.gap,
            "chosen": index == front.chosen,
            COLUMN[front.against]: point.aim,
        }
        for index, point in enumerate(front.points)
    )


def compare_table(comparison: Comparison) -> pd.DataFrame:
    return pd.DataFrame(
        {"arrangement": case.arrangement.name, **asdict(case.figures), "group": case.arrangement.group}
        for case in comparison.cases
    )


def sweep_table(sweep: Sweep) -> pd.DataFrame:
    blank = dict.fromkeys((field.name for field in fields(Figures)), float("nan"))
    rows = []
    for row, value in zip(sweep.rows, sweep.setting.values, strict=True):
        cells: dict[str, Any] = {
            "key": inert(sweep.setting.key),
            "value": row.text if isinstance(value, int | float) else inert(row.text),
            **(asdict(row.figures) if row.figures else blank),
            "status": "solved" if row.figures else "infeasible",
        }
        if joint := row.coordination:
            cells |= {"separate_planned_profit_eur": joint.separate_profit_eur, "joint_gain_eur": joint.gain.eur}
        rows.append(cells)
    return pd.DataFrame(rows).astype({"scenarios": "Int64"})


def results_csv(table: pd.DataFrame, context: Context) -> str:
    decimals = {name: 2 for name in table if str(name).endswith(("_eur", "_kg"))} | {"gap": 6}
    rounded = table.assign(**{str(name): table[name].astype(float).round(n) + 0.0 for name, n in decimals.items()})
    return as_csv(marked(rounded, marks_of(simulated=context.simulated)))


def summary_json(context: Context, **figures: Any) -> str:
    return strict_json(
        {
            "format_version": FORMAT_VERSION,
            "portfolio": context.portfolio.name,
            "day": context.day.date.isoformat(),
            "simulated": context.simulated,
            **figures,
            "warnings": list(context.warnings),
            "notes": list(context.notes),
            "seed": context.portfolio.scenarios.seed,
            "versions": versions(),
            "input_hashes": dict(context.input_hashes),
        }
    )
