"""A bid and its settlement as files."""

from __future__ import annotations

import functools
import hashlib
import io
import math
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import pandas as pd

from ...models.bidding.bid import Bid
from ...models.settlement.reliability import measure_reliability
from ...models.settlement.settle import Settlement
from .publish import strict_json

FORMAT_VERSION = 1
ASSET_FIGURES = ("profit_eur", "given_mwh", "drawn_mwh", "emissions_kg")
UNASSIGNED = "(not assigned)"  # no asset's name holds a bracket
_LIBRARIES = ("bidflow", "highspy", "pyomo", "numpy", "pandas", "scipy", "statsmodels", "pvlib", "holidays")


def marks_of(*, simulated: bool = False, fallback: object = None, late: bool = False) -> list[str]:
    """The labels that an output must carry."""
    return [mark for mark, applies in (("simulated", simulated), ("fallback", fallback), ("late", late)) if applies]


def bid_files(bid: Bid, input_hashes: Mapping[str, str], **more_summary: Any) -> dict[str, str | bytes]:
    """offers.csv, offers.parquet, any blocks.csv, forecast.csv and summary.json."""
    marks = table_marks(bid)
    return {
        "offers.parquet": as_parquet(marked(bid.offers.table, marks)),
        **{name: as_csv(marked(table, marks)) for name, table in bid.offers.tables.items()},
        "forecast.csv": as_csv(marked(bid.forecast.table(), marks)),
        "summary.json": strict_json(bid_summary(bid, input_hashes) | more_summary),
    }


def table_marks(bid: Bid) -> list[str]:
    """Lateness is left out of tables: it depends on the clock, and the same inputs must give the same bytes."""
    return marks_of(simulated=bid.simulated, fallback=bid.fallback)


def marked(table: pd.DataFrame, marks: Sequence[str]) -> pd.DataFrame:
    """The table with a last column, `marks`, if there are any."""
    return table.assign(marks=" ".join(marks)) if marks else table


def as_csv(table: pd.DataFrame) -> str:
    return table.to_csv(index=False, lineterminator="\n")


def as_parquet(table: pd.DataFrame, *, index: bool = False) -> bytes:
    buffer = io.BytesIO()
    table.to_parquet(buffer, index=index, compression="zstd")
    return buffer.getvalue()


def bid_summary(bid: Bid, input_hashes: Mapping[str, str]) -> dict[str, Any]:
    plan, risk = bid.plan, bid.risk
    return {
        "format_version": FORMAT_VERSION,
        "portfolio": bid.portfolio.name,
        "day": bid.day.date.isoformat(),
        "periods": bid.day.periods,
        "period_minutes": bid.day.period_minutes,
        "status": "published",
        "strategy": bid.strategy,
        "simulated": bid.simulated,
        "late": bid.late,
        "fallback": bid.fallback is not None,
        "fallback_reason": bid.fallback,
        "auction": bid.auction.number,
        "later_auctions_counted": not bid.left_out,
        "auctions_left_out": [auction.number for auction in bid.left_out],
        "expected_gain_eur": None if risk.gain_eur is None else cents(risk.gain_eur),
        "expected_profit_eur": cents(risk.expected_profit_eur),
        "var_eur": cents(risk.var_eur),
        "cvar_eur": cents(risk.cvar_eur),
        "tail_share": bid.portfolio.risk.tail_share,
        "expected_imbalance_cost_eur": cents(risk.imbalance_cost_eur),
        **_reliability(risk.settlement),
        **by_asset(risk.settlement),
        "planned_profit_eur": cents(plan.planned_profit_eur),
        "rounding_cost_eur": cents(bid.offers.rounding_cost_eur),
        "gap": float(plan.gap) if math.isfinite(plan.gap) else None,
        "deadline_hit": bool(plan.deadline_hit),
        "scenarios": len(bid.scenarios),
        "fresh_scenarios": len(risk.settlement.outcomes),
        "start_state": bid.states,
        "start_state_note": bid.state_source,
        "warnings": list(bid.warnings),
        "notes": list(bid.notes),
        "seconds": dict(bid.seconds),
        "seed": bid.portfolio.scenarios.seed,
        "versions": versions(),
        "input_hashes": dict(input_hashes),
        **{
            digest_key(name): hashlib.sha256(as_csv(marked(table, table_marks(bid))).encode()).hexdigest()
            for name, table in bid.offers.tables.items()
        },
    }


def realised_summary(settlement: Settlement, **more_details: Any) -> dict[str, Any]:
    """What a settlement adds to summary.json."""
    return {
        "status": "settled",
        "realised_profit_eur": cents(settlement.profit_eur[0]),
        "imbalance_cost_eur": cents(settlement.imbalance_cost_eur[0]),
        "settlement": {
            "cash_eur": {account: cents(eur[0]) for account, eur in settlement.cash_eur.items()},
            "emissions_kg": {name: round(float(kg[0]), 3) for name, kg in settlement.emissions_kg.items()},
            **_reliability(settlement),
            **by_asset(settlement),
            "end_state": settlement.end_states,
            **more_details,
        },
    }


def by_asset(settlement: Settlement) -> dict[str, Any]:
    """Each asset's figures, as means over outcomes. With `unassigned_eur` they add up to the profit, to the cent."""
    probability = settlement.outcomes.probability
    shares = {
        asset: {
            name: round(float(probability @ getattr(share, name)), 2 if name.endswith("_eur") else 3) + 0.0
            for name in ASSET_FIGURES
        }
        for asset, share in settlement.by_asset.items()
    }
    assigned_eur = sum(share["profit_eur"] for share in shares.values())
    return {"by_asset": shares, "unassigned_eur": cents(cents(probability @ settlement.profit_eur) - assigned_eur)}


def without_settlement(summary: Mapping[str, Any]) -> dict[str, Any]:
    realised = ("realised_profit_eur", "imbalance_cost_eur", "settlement")
    return {key: value for key, value in summary.items() if key not in realised} | {"status": "published"}


@functools.cache
def versions() -> dict[str, str]:
    """Of everything that can change the offers."""
    return {name: version(name) for name in _LIBRARIES} | {"python": platform.python_version()}


def _reliability(settlement: Settlement) -> dict[str, float]:
    """The four indices, for a portfolio with a load."""
    found = measure_reliability(settlement.traces, settlement.outcomes)
    names = ("elns_mw", "eens_mwh", "lole_h", "lolp_share")
    return {name: round(getattr(found, name), 6) for name in names} if found else {}


def digest_key(file_name: str) -> str:
    """Where summary.json holds that file's hash."""
    return file_name.replace(".csv", "_sha256")


def cents(amount_eur: Any) -> float:
    return round(float(amount_eur), 2) + 0.0
