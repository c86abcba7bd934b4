"""What the day is expected to bring: prices, output and load, and how the assets will run."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...models import series
from ...models.arrays import Floats
from ...models.bid import Bid
from ...models.markets.reserve import product
from .charts import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, YELLOW, chart
from .day_axis import band, edges_h, label_day, stack, steps
from .page import Block, Chart, Section, Table, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Fans = dict[str, Floats]
"""Series -> its 5%, 50% and 95% levels by period."""

_LEVELS = (0.05, 0.5, 0.95)
_MOST_FANS = 4
_MOST_LAYERS = 9
_KIND_COLOURS = {"wind": BLUE, "pv": YELLOW, "battery": GREEN, "thermal": "#8c6249", "csp": ORANGE, "load": GREY}
_SPARE_COLOURS = (PURPLE, RED, "#58b4d8", "#d17fae", ORANGE, "#9bb54a", GREY, "#2f4b7c", GREEN, YELLOW, BLUE)
_SOURCE_NAMES = {"wind": "All wind", "sun": "All solar", "load": "All load"}


def fans(bid: Bid) -> Fans:
    """The levels in forecast.csv; for a re-bid, those that are left once the day-ahead price is known."""
    if bid.is_rebid:
        return {name: _levels(bid, paths) for name, paths in bid.risk.settlement.outcomes.values.items()}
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
        _fan_chart(bid, uncertain, "MW", _asset_fans(bid, fans), _colours(bid, [a.name for a in bid.portfolio.assets])),
        _fan_chart(bid, "Reserve price", "EUR/MW per period", reserve),
        _fan_chart(bid, "Intraday price", "EUR/MWh", prices({"Intraday": series.INTRADAY_PRICE})),
    ]
    if not bid.portfolio.uncertain:
        imbalance = prices({"Surplus": series.SURPLUS_PRICE, "Shortfall": series.SHORTFALL_PRICE})
        charts.append(_fan_chart(bid, "Imbalance prices", "EUR/MWh", imbalance))
    return Section("Forecast", charts, "Each line is the median, and its band holds 90% of outcomes.")


def dispatch_section(bid: Bid, more: Sequence[Block | None]) -> Section:
    blocks = [_dispatch_chart(bid), _storage_chart(bid), _asset_table(bid), *more]
    return Section("Dispatch", blocks, "Means over all outcomes. The real day's dispatch follows what clears.")


def _levels(bid: Bid, paths: Floats) -> Floats:
    probability = bid.risk.settlement.outcomes.probability
    return np.quantile(paths, _LEVELS, axis=0, weights=probability, method="inverted_cdf")


def _colours(bid: Bid, labels: Sequence[str]) -> dict[str, str]:
    """The first asset of a kind has the kind's colour, and keeps it from chart to chart."""
    kinds, colours = {asset.name: asset.kind for asset in bid.portfolio.assets}, {}
    for label in labels:
        if (colour := _KIND_COLOURS.get(kinds.get(label, label))) and colour not in colours.values():
            colours[label] = colour
    spare = itertools.cycle([colour for colour in _SPARE_COLOURS if colour not in colours.values()])
    return {label: colours.get(label) or next(spare) for label in labels}


def _asset_fans(bid: Bid, fans: Fans) -> Fans:
    needs = bid.portfolio.uncertain
    if len(needs) <= _MOST_FANS:
        return {need.asset: fans[need.series] for need in needs}
    values = bid.risk.settlement.outcomes.values
    return {
        label: _levels(bid, np.sum(parts, axis=0))
        for source, label in _SOURCE_NAMES.items()
        if (parts := [values[need.series] for need in needs if need.source == source])
    }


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
        label = asset.name if len(assets) <= _MOST_LAYERS else asset.kind
        layers[label] = layers.get(label, 0) + probability @ settlement.traces[asset.name]["power_mw"]
    energy_mw = [mw for (_, market), mw in settlement.positions_mw.items() if market in ("day_ahead", "intraday")]

    def draw(axes: Axes) -> None:
        stack(axes, bid.day, layers, _colours(bid, list(layers)))
        label = "Net purchase (below zero) or sale" if bid.portfolio.is_consumer else "Net sale"
        steps(axes, bid.day, probability @ np.sum(energy_mw, axis=0), color=INK, linewidth=1.3, label=label)
        label_day(axes, bid.day, "MW into the grid")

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


def _storage_chart(bid: Bid) -> Chart | None:
    traces = bid.risk.settlement.traces
    stores = {name: trace["energy_mwh"] for name, trace in traces.items() if "energy_mwh" in trace}
    if len(stores) > _MOST_FANS:
        stores = {"All storage": np.sum(list(stores.values()), axis=0)}
    colours = _colours(bid, list(traces))

    def draw(axes: Axes) -> None:
        for name, level_mwh in stores.items():
            low, _, high = _levels(bid, level_mwh)
            mean_mwh, colour = bid.risk.settlement.outcomes.probability @ level_mwh, colours.get(name, GREEN)
            axes.fill_between(edges_h(bid.day)[1:], low, high, color=colour, alpha=0.2, lw=0)
            axes.plot(edges_h(bid.day)[1:], mean_mwh, color=colour, label=name)
        label_day(axes, bid.day, "MWh")

    caption = "At the end of each period. The band holds 90% of outcomes."
    return chart("Stored energy", draw, caption) if stores else None
