"""Several bids' offer curves, side by side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...models.markets.rules import PRICE_SERIES, Market
from ...models.scenarios.scenario_set import ScenarioSet
from .charts import chart, mark_thousands
from .day_offers import net_sold_mw
from .page import Chart
from .study import line_widths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN: dict[Market, tuple[str, tuple[int, ...], str, str]] = {  # name, clock hours, price unit, quantity
    "day_ahead": ("Day-ahead", (1, 7, 15, 21), "EUR/MWh", "MW sold (+) or bought (-)"),
    "reserve_up": ("Reserve", (7, 21), "EUR/MW per period", "MW held"),
}
_PRICE_LEVELS = 240


def curve_charts(offers: Mapping[str, pd.DataFrame], scenarios: ScenarioSet) -> list[Chart]:
    """Each labelled bid's curve, over all its units, in a few periods spread through the day, if any bids then."""
    charts = []
    for market, (_, hours, _, _) in _SHOWN.items():
        rows = {label: table.loc[table["market"] == market] for label, table in offers.items()}
        if any(len(table) for table in rows.values()):
            sampled = scenarios.values[PRICE_SERIES[market]]
            reach = max(np.ptp(sampled) / 2, 1.0)
            low = sampled.min() - reach
            prices = np.linspace(low if market == "day_ahead" else max(low, 0), sampled.max() + reach, _PRICE_LEVELS)
            net_mw = {label: net_sold_mw(table, scenarios.day, prices) for label, table in rows.items()}
            for hour in hours:
                t = int(np.argmax(scenarios.day.clock_hours == hour))
                curves = {label: mw[:, t] for label, mw in net_mw.items()}
                if any(mw.any() for mw in curves.values()):
                    charts.append(_curve_chart(market, hour, prices, curves))
    return charts


def _curve_chart(market: Market, hour: int, prices: np.ndarray, net_mw: Mapping[str, np.ndarray]) -> Chart:
    name, _, price_unit, quantity = _SHOWN[market]

    def draw(axes: Axes) -> None:
        for (label, mw), width in zip(net_mw.items(), line_widths(len(net_mw)), strict=True):
            axes.plot(mw, prices, drawstyle="steps-pre", linewidth=width, label=label)
        axes.set(xlabel=quantity, ylabel=price_unit)
        mark_thousands(axes.xaxis)
        mark_thousands(axes.yaxis)

    return chart(f"{name} curve at {hour:02d}:00", draw, height_in=2.4)
