"""A backfill's charts, from rows of results.csv. A `view` is what `money_view` gives."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...models.series import DAY_AHEAD_PRICE
from .charts import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, chart, mark_thousands
from .page import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

View = tuple[str, int]

_COLOURS = {"stochastic": BLUE, "point": ORANGE, "naive": GREEN, "paper": PURPLE, "perfect": GREY}
_FEW_DAYS = 16


def cumulative(rows: pd.DataFrame, view: View) -> Chart:
    word, sign = view

    def draw(axes: Axes) -> None:
        for strategy, its in rows.groupby("strategy", sort=False):
            _line(axes, its, sign * its["realised_profit_eur"].cumsum(), str(strategy))

    return _over_days(f"Cumulative {word}", rows, draw, "EUR")


def against_point(rows: pd.DataFrame, view: View) -> Chart | None:
    """Only the portfolio's own bid is drawn: the others' differences are so large that they would flatten it."""
    own, point = (rows.loc[rows["strategy"] == name] for name in ("stochastic", "point"))
    if own.empty or point.empty:
        return None
    lead_eur = own["realised_profit_eur"].to_numpy() - point["realised_profit_eur"].to_numpy()

    def draw(axes: Axes) -> None:
        axes.axhline(0, color=_COLOURS["point"], linewidth=1, label="point")
        _line(axes, own, lead_eur.cumsum(), "stochastic")

    return _over_days(f"Cumulative {'gain' if view[1] > 0 else 'saving'} over point", rows, draw, "EUR")


def by_day(own: pd.DataFrame, view: View) -> Chart:
    word, sign = view

    def draw(axes: Axes) -> None:
        _line(axes, own, sign * own["realised_profit_eur"], own["strategy"].iloc[0])

    return _over_days(f"Daily {word}", own, draw, "EUR")


def promised(own: pd.DataFrame, view: View) -> Chart:
    word, sign = view
    breached = own["described_profit_eur"] < own["var_eur"]

    def draw(axes: Axes) -> None:
        for days, colour, label in ((own.loc[~breached], BLUE, "A day"), (own.loc[breached], RED, "VaR breached")):
            expected, realised = sign * days["expected_profit_eur"], sign * days["described_profit_eur"]
            axes.scatter(expected, realised, s=14, color=colour, alpha=0.7, linewidths=0, label=label)
        middle = sign * float(own["expected_profit_eur"].to_numpy().mean())
        axes.axline((middle, middle), slope=1, color=GREY, linewidth=1, linestyle="--", label="As expected")
        axes.set(xlabel=f"Expected {word}, EUR", ylabel="Realised, EUR")
        axes.locator_params(axis="x", nbins=5)
        mark_thousands(axes.xaxis)
        mark_thousands(axes.yaxis)

    return chart(f"Each day's {word}", draw)


def breaches(own: pd.DataFrame, tail_share: float) -> Chart:
    def draw(axes: Axes) -> None:
        so_far = (own["described_profit_eur"] < own["var_eur"]).cumsum()
        axes.step(_dates(own), so_far, where="post", color=RED, label="Breaches so far")
        aim = tail_share * np.arange(1, len(own) + 1)
        axes.plot(_dates(own), aim, color=GREY, linestyle="--", label=f"{100 * tail_share:g}% of days")
        axes.set_ylim(-0.05, max(axes.get_ylim()[1], 1.05))
        axes.locator_params(axis="y", integer=True)

    return _over_days("VaR breaches", own, draw, "Days")


def price_error(errors: pd.DataFrame) -> Chart | None:
    days = errors.loc[(errors["series"] == DAY_AHEAD_PRICE) & (errors["periods"] > 0)]
    if days.empty:
        return None
    error = days["absolute_error"] / days["periods"]

    def draw(axes: Axes) -> None:
        axes.scatter(_dates(days), error, s=10, color=BLUE, alpha=0.6, linewidths=0, label="A day")
        if len(days) >= _FEW_DAYS:
            axes.plot(_dates(days), error.rolling(7, center=True).mean(), color=INK, label="Mean of 7 days")
        axes.set_ylim(bottom=0)

    return _over_days("Mean absolute error of the day-ahead price", days, draw, "EUR/MWh")


def _dates(rows: pd.DataFrame) -> np.ndarray:
    return np.array(rows["day"].tolist(), dtype="datetime64[D]")


def _line(axes: Axes, rows: pd.DataFrame, values: ArrayLike, strategy: str) -> None:
    axes.plot(
        _dates(rows),
        values,
        color=_COLOURS[strategy],
        linestyle="--" if strategy == "perfect" else "-",
        marker="." if len(rows) < _FEW_DAYS else None,
        zorder=3 if strategy == "stochastic" else 2,
        label=strategy,
    )


def _over_days(title: str, rows: pd.DataFrame, draw: Callable[[Axes], None], unit: str) -> Chart:
    def draw_with_axes(axes: Axes) -> None:
        draw(axes)
        first, last = _dates(rows).min(), _dates(rows).max()
        span = int((last - first).astype(int))
        ticks = first + np.unique(np.linspace(0, span, 4).round().astype(int))
        axes.set_xticks(ticks, [str(tick) for tick in ticks])
        margin = np.timedelta64(max(12, span), "h")
        axes.set(xlim=(first - margin, last + margin), ylabel=unit)
        mark_thousands(axes.yaxis)

    return chart(title, draw_with_axes)
