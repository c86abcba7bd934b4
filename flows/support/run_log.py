"""What a step found, in a line for the run's log."""

from pathlib import Path

import pandas as pd

from ...models.bidding.risk import Risk
from ...models.forecast.paths import PathForecast
from ...models.planning.offers import Offers
from ...models.scenarios.scenario_set import ScenarioSet
from ...models.settlement.settle import Settlement
from ...models.studies.daily import Planned
from ...tasks.inputs.loading import Inputs
from ...tasks.live.state import StartState
from .recap import euros


def describe(result: object) -> str | None:
    match result:
        case Inputs(table=table) | (pd.DataFrame() as table):
            days = len(table.dropna(how="all")) / 96
            return f"{days:,.0f} days of {len(table.columns)} series: {', '.join(map(str, table.columns))}"
        case StartState():
            return result.note
        case PathForecast():
            return "Fits: " + "; ".join(f"{f.series}, {f.family}, KS distance {f.ks_distance:.3f}" for f in result.fits)
        case ScenarioSet():
            return f"{len(result):,} scenarios of {result.day.periods} periods"
        case Planned(plan=plan):
            return f"{plan.problem.size:,} variables, solved to a gap of {plan.gap:.2%}"
        case Offers():
            blocks = "" if result.blocks is None else f" and {result.block_count} blocks"
            return f"{len(result.table):,} offer steps{blocks} passed the checks"
        case Risk():
            return f"Expected profit {euros(result.expected_profit_eur)}, VaR {euros(result.var_eur)}"
        case Settlement():
            return f"Realised profit {euros(result.profit_eur[0])}"
        case (Path() as folder, _) | (Path() as folder):
            return f"Published {folder}"
    return None
