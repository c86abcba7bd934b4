"""The offer curves of a day: all periods at a glance, and any one in full."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...models.arrays import Floats
from ...models.bidding.bid import Bid
from ...models.calendar import MADRID, Day
from ...models.markets.reserve import product
from ...models.markets.rules import PRICE_SERIES, RESERVE_MARKETS, Market
from .charts import INK, ORANGE, chart, mark_thousands
from .day_axis import edges_h, label_day, steps
from .day_outlook import Fans
from .page import Chart, Fragment, Section, Sentences, render_fragment

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKET_NAMES: dict[Market, str] = {
    "day_ahead": "Day-ahead",
    "intraday": "Intraday",
    "intraday_2": "Second intraday",
    "intraday_3": "Third intraday",
    "reserve_up": "Reserve up",
    "reserve_down": "Reserve down",
}
_PRICE_LEVELS = 160


def offer_section(bid: Bid, fans: Fans) -> Section:
    every, in_blocks = bid.offers.table, bid.portfolio.block_units
    offers = every.loc[~(every["unit"].isin(in_blocks) & (every["market"] == "day_ahead"))]  # drawn with their blocks
    bid = replace(bid, offers=replace(bid.offers, table=offers))
    markets: list[Market] = [market for market in _MARKET_NAMES if market in set(offers["market"])]
    if not markets:
        nothing = Sentences("", ["Nothing is offered for this day."])
        return Section("Offers", [None if in_blocks and not bid.is_rebid else nothing])
    first, *others = (_offer_map(bid, market, fans) for market in markets)
    return Section("Offers", [first, _offer_picker(bid, fans), *others], f"All {len(every):,} steps are in offers.csv.")


def _market_name(bid: Bid, market: Market) -> str:
    """A band is held both ways, though its rows are `reserve_up`."""
    name = (
        "Reserve band"
        if market == "reserve_up" and product(bid.portfolio, bid.day) == "band"
        else _MARKET_NAMES[market]
    )
    return name if market == "day_ahead" or bid.is_rebid else f"{name} (indicative)"


def net_sold_mw(offers: pd.DataFrame, day: Day, prices: Floats) -> Floats:
    """What these steps sell less what they buy at each price, as [price, period]."""
    price, quantity_mw = offers["price"].to_numpy(dtype=float), offers["quantity_mw"].to_numpy(dtype=float)
    sells, period = offers["side"].to_numpy() == "sell", offers["period"].to_numpy(dtype=int) - 1
    cleared = (np.where(sells, 1.0 * (level >= price), -1.0 * (level <= price)) for level in prices)
    return np.array([np.bincount(period, share * quantity_mw, day.periods) for share in cleared], dtype=float)


def _offer_map(bid: Bid, market: Market, fans: Fans) -> Chart:
    """A heat map of the MW that clear by period and price, over all units."""
    offers, day = bid.offers.table, bid.day
    rows, fan = offers.loc[offers["market"] == market], fans.get(PRICE_SERIES[market])
    low, high = _price_span(rows, fan)
    half_level = (high - low) / _PRICE_LEVELS / 2
    net_mw = net_sold_mw(rows, day, np.linspace(low + half_level, high - half_level, _PRICE_LEVELS))

    def draw(axes: Axes) -> None:
        from matplotlib.colors import LinearSegmentedColormap

        largest_mw = max(np.abs(net_mw).max(), 0.1)
        image = axes.imshow(
            net_mw,
            cmap=LinearSegmentedColormap.from_list("sides", [ORANGE, "#f7f7f7", "#3f8ccb"]),
            vmin=-largest_mw,
            vmax=largest_mw,
            extent=(0, edges_h(day)[-1], low, high),
            origin="lower",
            aspect="auto",
            interpolation="none",
        )
        if fan is not None:
            steps(axes, day, fan[1], color=INK, linewidth=1.3, label="Median forecast price")
        label_day(axes, day, _price_unit(market))
        axes.set_ylim(low, high)
        axes.grid(False)
        scale = axes.figure.colorbar(image, ax=axes, label=_mw_label(market), pad=0.02)
        scale.ax.set_ylim(min(net_mw.min(), 0), max(net_mw.max(), 0.1))
        scale.ax.spines["outline"].set_visible(False)
        mark_thousands(scale.ax.yaxis)

    caption = "The colour is what clears at that price. Steps at prices off the chart are in each period's table."
    units = ", all units" if len(set(rows["unit"])) > 1 else ""
    return chart(f"{_market_name(bid, market)}{units}", draw, caption, height_in=2.9)


def _offer_picker(bid: Bid, fans: Fans) -> Fragment:
    """One unit's steps in one market and period, chosen by the reader."""
    offers, day = bid.offers.table, bid.day
    curves = [
        _curve(f"{_market_name(bid, market)}: {unit}", market, rows, day, fans.get(PRICE_SERIES[market]))
        for market in _MARKET_NAMES
        for unit, rows in offers.loc[offers["market"] == market].groupby("unit", sort=False)
    ]
    likely = {market: fans[name][::2].T.round(2).tolist() for market, name in PRICE_SERIES.items() if name in fans}
    periods = [start.astimezone(MADRID).strftime("%H:%M %Z") for start in day.starts]
    first_steps = curves[0]["steps"]
    return render_fragment(
        "One period's curve",
        "offer_picker.html",
        data={"curves": curves, "likely": likely, "periods": periods},
        first_period=max(first_steps, key=lambda period: len(first_steps[period])),
    )


def _curve(label: str, market: Market, rows: pd.DataFrame, day: Day, fan: Floats | None) -> dict[str, Any]:
    by_period: dict[int, list[tuple[str, float, float]]] = {}
    for period, *step in rows[["period", "side", "price", "quantity_mw"]].to_numpy().tolist():
        by_period.setdefault(int(period), []).append(tuple(step))
    bought_mw, sold_mw = net_sold_mw(rows, day, np.array([-np.inf, np.inf]))
    return {
        "label": label,
        "market": market,
        "price_unit": _price_unit(market),
        "mw_label": _mw_label(market),
        "prices": _price_span(rows, fan),
        "mw": [float(bought_mw.min()), float(sold_mw.max())],
        "steps": by_period,
    }


def _price_span(rows: pd.DataFrame, fan: Floats | None) -> tuple[float, float]:
    """The prices worth plotting: steps at the market's floor and cap would flatten all the others."""
    prices = rows["price"].to_numpy(dtype=float)
    if fan is not None:
        reach = np.ptp(fan) / 2
        prices = np.append(fan, prices[(prices > fan.min() - reach) & (prices < fan.max() + reach)])
    low, high = float(prices.min()), float(prices.max())
    margin = max(0.06 * (high - low), 1)
    return low - margin, high + margin


def _price_unit(market: Market) -> str:
    return "EUR/MW per period" if market in RESERVE_MARKETS else "EUR/MWh"


def _mw_label(market: Market) -> str:
    return "MW held" if market in RESERVE_MARKETS else "MW sold (+) or bought (-)"
