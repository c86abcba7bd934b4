"""What the day is expected to bring: prices, output and load, and how the assets will run."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...models import series
from ...models.arrays import Floats
from ...models.auctions import INTRADAY_AUCTIONS
from ...models.bidding.bid import Bid
from ...models.markets.reserve import product
from ...models.markets.rules import RESERVE_MARKETS
from .charts import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, YELLOW, chart
from .day_axis import band, edges_h, label_day, stack, steps
from .page import Block, Chart, Section, Table, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Fans = dict[str, Floats]
"""Series -> its 5%, 50% and 95% levels by period."""

_LEVELS = (0.05, 0.5, 0.95)
_MOST_FANS = 4
_MOST_LAYERS = 12
_KIND_COLOURS = {
    "wind": BLUE,
    "pv": YELLOW,
    "csp": ORANGE,
    "thermal": "#8c6249",
    "micro_turbine": RED,
    "battery": GREEN,
    "compressed_air": "#9bb54a",
    "hydrogen": "#58b4d8",
    "load": GREY,
    "contract": PURPLE,
    "demand_response": "#d17fae",
}
_SPARE_COLOURS = ("#2f4b7c", "#c9a66b", *reversed(_KIND_COLOURS.values()))
_STORES = (
    ("energy_mwh", "Stored energy", "MWh"),
    ("heat_mwh", "Stored heat", "MWh of heat"),
    ("pressure_bar", "Hydrogen tank", "bar"),
)


def fans(bid: Bid) -> Fans:
    """The levels in forecast.csv."""
    rows = bid.forecast.table().groupby("series")
    return {str(name): part[["p05", "p50", "p95"]].to_numpy(dtype=float).T for name, part in rows}


def forecast_section(bid: Bid, fans: Fans) -> Section:
    def prices(names: Mapping[str, str]) -> Fans:
        return {label: fans[name] for label, name in names.items() if name in fans}

    day_ahead = "Day-ahead price, as cleared" if bid.is_rebid else "Day-ahead price"
    up = "Band" if product(bid.portfolio, bid.day) == "band" else "Up"
    reserve = prices({up: series.RESERVE_UP_PRICE, "Down": series.RESERVE_DOWN_PRICE})
    uncertain = "Load and available output" if bid.portfolio.is_consumer else "Available output"
    charts = [
        _fan_chart(bid, day_ahead, "EUR/MWh", prices({"Day-ahead": series.DAY_AHEAD_PRICE})),
        _fan_chart(bid, uncertain, "MW", _asset_fans(bid, fans), _colours(bid)),
        _fan_chart(bid, "Reserve price", "EUR/MW per period", reserve),
        _fan_chart(
            bid, "Intraday price", "EUR/MWh", prices({f"Auction {a.number}": a.price for a in INTRADAY_AUCTIONS})
        ),
    ]
    if not bid.portfolio.uncertain:
        imbalance = prices({"Surplus": series.SURPLUS_PRICE, "Shortfall": series.SHORTFALL_PRICE})
        charts.append(_fan_chart(bid, "Imbalance prices", "EUR/MWh", imbalance))
    intro = "Each line is the median, and its band holds 90% of outcomes."
    if any(asset.kind == "csp" for asset in bid.portfolio.assets):
        intro += " A concentrating solar plant's line is its field's heat."
    return Section("Forecast", [*charts, _fuel_table(bid, fans)], intro)


def _fuel_table(bid: Bid, fans: Fans) -> Table | None:
    rows = [
        [name, number(bid.scenarios.mean(name)[0], 2), *(number(price, 2) for price in fans[name][::2, 0])]
        for name in bid.portfolio.daily_series
    ]
    caption = "The offers are priced at the last known price. The band is how far it may have moved by delivery."
    return Table("Fuel and CO2 prices", ["Series", "Last known", "5%", "95%"], rows, caption) if rows else None


def dispatch_section(bid: Bid, more: Sequence[Block | None]) -> Section:
    blocks = [_dispatch_chart(bid), *(_storage_chart(bid, *store) for store in _STORES), _asset_table(bid), *more]
    return Section("Dispatch", blocks, "Means over all outcomes. The real day's dispatch follows what clears.")


def _levels(bid: Bid, paths: Floats) -> Floats:
    probability = bid.risk.settlement.outcomes.probability
    return np.quantile(paths, _LEVELS, axis=0, weights=probability, method="inverted_cdf")


def _colours(bid: Bid) -> dict[str, str]:
    """By kind and by asset. The first asset of a kind has the kind's colour, and keeps it from chart to chart."""
    by_kind = {_kind_name(kind): colour for kind, colour in _KIND_COLOURS.items()}
    by_asset: dict[str, str] = {}
    for asset in bid.portfolio.assets:
        if asset.kind in _KIND_COLOURS and _KIND_COLOURS[asset.kind] not in by_asset.values():
            by_asset[asset.name] = _KIND_COLOURS[asset.kind]
    spare = itertools.cycle([colour for colour in _SPARE_COLOURS if colour not in by_asset.values()])
    return by_kind | {asset.name: by_asset.get(asset.name) or next(spare) for asset in bid.portfolio.assets}


def _kind_name(kind: str) -> str:
    return f"all {kind.replace('_', ' ')}"


def _asset_fans(bid: Bid, fans: Fans) -> Fans:
    if len(bid.portfolio.uncertain) <= _MOST_FANS:
        return {need.asset: fans[need.series] for need in bid.portfolio.uncertain}
    totals_mw: dict[str, Floats] = {}
    for asset in bid.portfolio.assets:
        if need := asset.uncertain():
            label = _kind_name(asset.kind)
            totals_mw[label] = totals_mw.get(label, 0) + bid.risk.settlement.outcomes.values[need.series]
    return {label: _levels(bid, paths_mw) for label, paths_mw in totals_mw.items()}


def _fan_chart(bid: Bid, title: str, unit: str, fans: Fans, colours: Mapping[str, str] | None = None) -> Chart | None:
    def draw(axes: Axes) -> None:
        for (label, (low, median, high)), spare in zip(fans.items(), (BLUE, YELLOW, GREY, PURPLE), strict=False):
            colour = (colours or {}).get(label, spare)
            band(axes, bid.day, low, high, color=colour, alpha=0.2)
            steps(axes, bid.day, median, color=colour, label=label)
        label_day(axes, bid.day, unit)

    return chart(title, draw, height_in=2.2) if fans else None


def _dispatch_chart(bid: Bid) -> Chart:
    settlement, assets = bid.risk.settlement, bid.portfolio.assets
    probability = settlement.outcomes.probability
    layers: dict[str, Floats] = {}
    for asset in assets:
        label = asset.name if len(assets) <= _MOST_LAYERS else _kind_name(asset.kind)
        layers[label] = layers.get(label, 0) + probability @ settlement.traces[asset.name]["power_mw"]
    energy_mw = [mw for (_, market), mw in settlement.positions_mw.items() if market not in RESERVE_MARKETS]

    def draw(axes: Axes) -> None:
        stack(axes, bid.day, {label: mw for label, mw in layers.items() if mw.round(3).any()}, _colours(bid))
        label = "Net sale; a purchase is below zero" if bid.portfolio.is_consumer else "Net sale"
        steps(axes, bid.day, probability @ np.sum(energy_mw, axis=0), color=INK, linewidth=1.3, label=label)
        label_day(axes, bid.day, "MW given (+) or drawn (-)")

    return chart("Power", draw)


def _asset_table(bid: Bid) -> Table:
    rows = []
    for asset in bid.portfolio.assets:
        trace = bid.risk.settlement.traces[asset.name]
        power_mw = trace["power_mw"]
        totals = [
            np.maximum(power_mw, 0),
            np.maximum(-power_mw, 0),
            trace["available_mw"] - power_mw if "available_mw" in trace else None,
            trace.get("on"),
        ]
        figures = [None if part is None else bid.day.period_h * bid.risk.mean(part.sum(axis=1)) for part in totals]
        given_mwh, *others = figures
        rows.append([asset.name, number(given_mwh, 1), *(number(figure, 1) if figure else "" for figure in others)])
    columns = ["Asset", "Gives, MWh", "Draws, MWh", "Curtails, MWh", "Runs, h"]
    used = [n for n in range(len(columns)) if n < 2 or any(row[n] for row in rows)]
    return Table("Energy by asset", [columns[n] for n in used], [[row[n] for n in used] for row in rows])


def _storage_chart(bid: Bid, level: str, title: str, unit: str) -> Chart | None:
    traces = bid.risk.settlement.traces
    stores = {name: trace[level] for name, trace in traces.items() if level in trace}
    if len(stores) > _MOST_FANS:
        stores = {f"Mean of {len(stores)} stores": np.mean(list(stores.values()), axis=0)}
    colours = _colours(bid)

    def draw(axes: Axes) -> None:
        for name, paths in stores.items():
            low, _, high = _levels(bid, paths)
            ends_h, colour = edges_h(bid.day)[1:], colours.get(name, GREEN)
            axes.fill_between(ends_h, low, high, color=colour, alpha=0.2, lw=0)
            axes.plot(ends_h, bid.risk.settlement.outcomes.probability @ paths, color=colour, label=name)
        label_day(axes, bid.day, unit)
        axes.set_ylim(bottom=0)

    caption = "At the end of each period. The band holds 90% of outcomes."
    return chart(title, draw, caption) if stores else None
