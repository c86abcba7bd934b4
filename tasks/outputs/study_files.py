"""Each study's tables, and the record of how it was made."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from math import nan
from typing import Any

import pandas as pd

from ...models.arrays import Floats
from ...models.calendar import Day
from ...models.portfolio.schema import Portfolio
from ...models.studies.aims import COLUMN
from ...models.studies.comparison import Comparison
from ...models.studies.detail import Detail
from ...models.studies.figures import Figures, Spread
from ...models.studies.front import Front
from ...models.studies.fronts import ArrangedFront
from ...models.studies.points import Point
from ...models.studies.sweep import Sweep
from ..spreadsheet import inert
from .day_files import FORMAT_VERSION, as_csv, marked, marks_of, versions
from .publish import strict_json

_DECIMALS = {"_eur": 2, "_kg": 2, "_mw": 3, "_mwh": 3, "gap": 6}  # by the ending of a column's name


@dataclass(frozen=True)
class Context:
    """What every study's outputs say of their run."""

    portfolio: Portfolio
    day: Day
    simulated: bool
    input_hashes: Mapping[str, str]
    warnings: Sequence[str]
    notes: Sequence[str]


def frontier_table(points: Sequence[Point], chosen: int | None, figures: Figures | None) -> pd.DataFrame:
    """`figures` are the chosen point's. No other point's offers are settled."""
    return pd.DataFrame(
        {
            "point": index + 1,
            "planned_profit_eur": point.planned_profit_eur,
            "gap": point.gap,
            "chosen": index == chosen,
            COLUMN[point.against]: point.aim,
            "expected_emissions_kg": figures.emissions_kg if figures and index == chosen else nan,
            "expected_profit_eur": figures.expected_profit_eur if figures and index == chosen else nan,
            **point.schedule.totals_mwh,
        }
        for index, point in enumerate(points)
    )


def point_tables(front: Front, offers: Sequence[pd.DataFrame], day: Day) -> dict[str, pd.DataFrame]:
    """By file name. `offers` are each point's."""
    tables = {"point_offers.csv": _stacked("point", dict(enumerate(offers, 1)))}
    on = {
        number: _stacked("asset", {inert(name): _by_period(day, {"on_share": on}) for name, on in shares.items()})
        for number, point in enumerate(front.points, 1)
        if (shares := point.schedule.on_share)
    }
    return tables | ({"commitment.csv": _stacked("point", on)} if on else {})


def fronts_table(fronts: Sequence[ArrangedFront]) -> pd.DataFrame:
    tables = {
        front.arrangement.name: frontier_table(front.points, front.chosen, front.detail and front.detail.figures)
        for front in fronts
    }
    return _stacked("arrangement", tables)


def detail_tables(details: Mapping[str, Detail], day: Day) -> dict[str, pd.DataFrame]:
    """By file name. `details` are by arrangement."""
    totals, periods = {}, {}
    for name, detail in details.items():
        totals[name] = pd.DataFrame({"technology": row.name, **row.totals} for row in detail.technologies)
        periods[name] = _stacked(
            "technology", {row.name: _by_period(day, row.by_period) for row in detail.technologies}
        )
    offers = {name: detail.offers for name, detail in details.items()}
    files = {"technologies.csv": totals, "technology_periods.csv": periods, "arrangement_offers.csv": offers}
    return {file: _stacked("arrangement", tables) for file, tables in files.items() if tables}


def _by_period(day: Day, columns: Mapping[str, Floats]) -> pd.DataFrame:
    return pd.DataFrame({"period": range(1, day.periods + 1), "start": day.labels, **columns})


def _stacked(column: str, tables: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """One under another, with each one's key in a first column."""
    return pd.concat(tables, names=[column]).reset_index(column).reset_index(drop=True)


def compare_table(comparison: Comparison) -> pd.DataFrame:
    return pd.DataFrame(
        {"arrangement": case.arrangement.name, **asdict(case.figures), "group": case.arrangement.group}
        for case in comparison.cases
    )


def sweep_table(sweep: Sweep) -> pd.DataFrame:
    def cells_of(found: Figures | Spread | None, kind: type[Figures | Spread]) -> dict[str, Any]:
        return asdict(found) if found else dict.fromkeys((field.name for field in fields(kind)), nan)

    rows, added = [], []
    for row, value in zip(sweep.rows, sweep.setting.values, strict=True):
        cells: dict[str, Any] = {
            "key": inert(sweep.setting.key),
            "value": row.text if isinstance(value, int | float) else inert(row.text),
            **cells_of(row.figures, Figures),
            "status": "solved" if row.figures else "infeasible",
        }
        if joint := row.coordination:
            cells |= {"separate_planned_profit_eur": joint.separate_profit_eur, "joint_gain_eur": joint.gain.eur}
        rows.append(cells)
        added.append({**cells_of(row.spread, Spread), "solve_s": row.solve_s})
    return pd.DataFrame(rows).astype({"scenarios": "Int64"}).join(pd.DataFrame(added))


def results_csv(table: pd.DataFrame, context: Context) -> str:
    decimals = {name: n for name in table for ending, n in _DECIMALS.items() if str(name).endswith(ending)}
    rounded = table.assign(**{str(name): table[name].astype(float).round(n) + 0.0 for name, n in decimals.items()})
    return as_csv(marked(rounded, marks_of(simulated=context.simulated)))


def csv_files(tables: Mapping[str, pd.DataFrame], context: Context) -> dict[str, str]:
    return {name: results_csv(table, context) for name, table in tables.items()}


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
