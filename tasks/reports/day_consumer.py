"""What a consumer's report adds: how reliably its load is served, and at which retail prices."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...models.assets.load import Load
from ...models.bidding.bid import Bid
from ...models.settlement.reliability import Reliability, measure_reliability
from .charts import RED, chart
from .day_axis import label_day, steps
from .page import BLANK, Section, Sentences, Table, Tile, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INDICES = (
    ("ELNS: load not supplied, in the worst period", "elns_mw", "MW"),
    ("EENS: energy not supplied", "eens_mwh", "MWh"),
    ("LOLE: time with some load lost", "lole_h", "h"),
    ("LOLP: that time as a share of the day", "lolp_share", "%"),
)


def reliability_tiles(bid: Bid) -> list[Tile]:
    if (found := _measured(bid)) is None:
        return []
    return [
        Tile(
            "Energy not supplied",
            number(found.eens_mwh, 2, "MWh"),
            f"Expected, of {number(found.demand_mwh)} MWh of load",
        )
    ]


def reliability_section(bid: Bid) -> Section:
    found, planned = _measured(bid), measure_reliability(bid.plan.traces, bid.scenarios)
    if found is None or planned is None:
        return Section("Reliability", [])
    loads = _loads(bid)

    def written(value: float | None, unit: str) -> str:
        return percent(value, 2) if unit == "%" else number(value, 2, unit)

    def limit(name: str, unit: str) -> str:
        limits = [getattr(load, f"max_{name}") for load in loads]
        return written(limits[0], unit) if len(loads) == 1 else "by load" if set(limits) != {None} else BLANK

    def draw(axes: Axes) -> None:
        steps(axes, bid.day, found.elns_by_period_mw, color=RED)
        label_day(axes, bid.day, "MW")

    rows = [
        [label, written(getattr(found, name), unit), written(getattr(planned, name), unit), limit(name, unit)]
        for label, name, unit in _INDICES
    ]
    caption = "Limits bind the plan, on its own scenarios. The expected figures are on fresh ones, and may pass them."
    by_period = (
        chart("Expected load not supplied", draw, height_in=2.2)
        if found.eens_mwh
        else Sentences("Lost load", ["The whole load is served in every scenario."])
    )
    return Section("Reliability", [by_period, Table("Indices", ["", "Expected", "Planned", "Limit"], rows, caption)])


def retail_table(bid: Bid) -> Table | None:
    rows = []
    for load in _loads(bid):
        for name, band in load.retail.bands.items() if load.retail else ():
            in_band = [hour in band.hours for hour in bid.day.clock_hours]
            prices = bid.risk.settlement.traces[load.name]["retail_price_eur_mwh"][0, in_band]
            rows += [[load.name, name, number(price, 2)] for price in prices[:1]]
    return Table("Retail prices chosen", ["Load", "Band", "EUR/MWh"], rows, text_columns=2) if rows else None


def _loads(bid: Bid) -> list[Load]:
    return [asset for asset in bid.portfolio.assets if isinstance(asset, Load)]


def _measured(bid: Bid) -> Reliability | None:
    return measure_reliability(bid.risk.settlement.traces, bid.risk.settlement.outcomes)
