"""The report of a backfill: what each strategy earned on the same days, and how well the bids knew it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd

from ...models.markets.rules import INTRADAY_MARKETS
from ...models.portfolio.schema import Portfolio
from ...models.settlement.earnings import (
    BLOCK_DAYS,
    MIN_BOOTSTRAP_DAYS,
    Earnings,
    comparisons,
    earnings,
    forecast_scores,
)
from . import backfill_charts as charts
from .by_asset import backfill_asset_section
from .day_blocks import rejection_banners
from .page import (
    BLANK,
    Banner,
    Link,
    Section,
    Sentences,
    Table,
    Tile,
    data_banners,
    euros,
    number,
    percent,
    render_page,
)
from .wording import WARNINGS_TITLE, account_name, money_view, without_later_auctions

_WORST_DAYS = 8
_MOST_ROWS = 60
_MOST_REMARKS = 15
_STRATEGIES = {
    "stochastic": "the portfolio's own daily bid",
    "point": "one best forecast, with quantities at any price",
    "naive": "the same, on the last known day's values",
    "paper": "independent hourly distributions and a scenario tree",
    "perfect": "perfect day-ahead foresight. It knows the day-ahead price and the output, and speculates neither on "
    "imbalance nor in the second and third intraday auctions, so it is a yardstick that can be beaten",
}


def render_backfill_report(
    portfolio: Portfolio,
    results: pd.DataFrame,
    forecast_errors: pd.DataFrame,
    *,
    simulated: bool = False,
    remarks: Mapping[str, int] | None = None,
    warnings: Sequence[str] = (),
    by_asset: pd.DataFrame | None = None,
) -> str:
    """`results` has the rows of results.csv, and `remarks` the number of days with each warning or assumption."""
    title = f"{portfolio.name}: backfill, {results['day'].min()} to {results['day'].max()}"
    unsettled = results.loc[results["status"] != "settled"]
    banners = [*_failure_banners(unsettled), *data_banners(portfolio, simulated), *rejection_banners(portfolio)]
    ending = [
        Section("Days that were not settled", [_unsettled_table(unsettled)]),
        Section("Method, warnings and assumptions", _small_print(results, Counter(remarks), warnings)),
    ]
    compared = comparisons(results)
    if not compared:
        return render_page(title, "No day could be settled.", banners=banners, sections=ending)

    rows, view = compared[0], money_view(portfolio)
    totals, word = earnings(rows), view[0]
    lead = next(iter(totals))
    own = rows.loc[rows["strategy"] == lead]
    errors = forecast_errors.loc[forecast_errors["day"].isin(own["day"])]
    return render_page(
        title,
        f"Each day was bid with what was known at its gate, and settled against what happened. Figures cover "
        f"{len(own):,} of {_days(len(set(results['day'])))}, and are for the {lead} strategy unless another is named.",
        banners=banners,
        tiles=_tiles(portfolio, totals[lead]),
        sections=[
            Section(
                f"{word.capitalize()} by strategy",
                [
                    charts.cumulative(rows, view),
                    charts.against_point(rows, view) or charts.by_day(own, view),
                    _strategy_table(portfolio, rows, is_shorter=False),
                    _market_table(portfolio, rows),
                    _auction_table(portfolio, rows),
                    *(_strategy_table(portfolio, fewer, is_shorter=True) for fewer in compared[1:]),
                ],
            ),
            Section(
                "Promised against realised",
                [
                    charts.promised(own, view),
                    charts.breaches(own, portfolio.risk.tail_share),
                    _promise_table(portfolio, totals),
                ],
            ),
            *([] if by_asset is None else [backfill_asset_section(portfolio, by_asset, own)]),
            Section("Forecasts", [_forecast_table(errors), charts.price_error(errors)]),
            Section("The worst days", _worst_tables(portfolio, own)),
            *ending,
        ],
    )


def _days(count: int) -> str:
    return "1 day" if count == 1 else f"{count:,} days"


def _failure_banners(unsettled: pd.DataFrame) -> list[Banner]:
    banners = []
    if errors := len(set(unsettled.loc[unsettled["status"] == "error", "day"])):
        text = f"bidflow failed unexpectedly on {_days(errors)}. Each has an error.log in its folder."
        banners.append(Banner("Error", text, "alert"))
    if days := len(set(unsettled["day"])):
        banners.append(Banner("Not settled", f"{_days(days)} could not be settled by every strategy: see below."))
    return banners


def _tiles(portfolio: Portfolio, total: Earnings) -> list[Tile]:
    word, sign = money_view(portfolio)
    tiles = [
        Tile(
            f"Realised {word}",
            euros(sign * total.realised_eur),
            f"Expected in the morning: {euros(sign * total.expected_eur)}{without_later_auctions(portfolio)}",
        )
    ]
    if total.behind_perfect_eur is not None:
        if sign > 0 and total.share_of_perfect is not None:
            note = f"It earned {euros(total.realised_eur + total.behind_perfect_eur)}"
            tiles.append(Tile("Of perfect day-ahead foresight", percent(total.share_of_perfect), note))
        else:
            tiles.append(Tile("Behind perfect day-ahead foresight", euros(total.behind_perfect_eur)))
    if total.over_point_eur is not None:
        note = f"95% interval: {_interval(total)}" if total.over_point_interval_eur else "Too few days for an interval"
        tiles.append(Tile(f"{'Gain' if sign > 0 else 'Saving'} over point", euros(total.over_point_eur), note))
    if len(tiles) < 3:
        tiles.append(Tile("Imbalance cost", euros(total.imbalance_cost_eur), "Lost against the day-ahead price"))
    note = f"{total.var_breaches:,} of {_days(total.days)}; the aim is {100 * portfolio.risk.tail_share:g}%"
    return [*tiles, Tile("VaR breached", percent(total.breach_share), note)]


def _interval(total: Earnings) -> str:
    return " to ".join(map(number, total.over_point_interval_eur)) if total.over_point_interval_eur else BLANK


def _strategy_table(portfolio: Portfolio, rows: pd.DataFrame, is_shorter: bool) -> Table:
    (word, sign), totals = money_view(portfolio), earnings(rows)
    each = totals.values()
    columns = {"Strategy": list(totals), f"{word.capitalize()}, EUR": [number(sign * t.realised_eur) for t in each]}
    caption = "Imbalance cost is what deviations lost against the day-ahead price. Deviation is a share of the energy "
    caption += "that the assets gave and drew."
    if "perfect" in totals:
        if sign > 0 and totals["perfect"].realised_eur > 0:
            columns["Of perfect"] = [percent(t.share_of_perfect) for t in each]
        else:
            columns["Behind perfect, EUR"] = [number(t.behind_perfect_eur) for t in each]
    if "point" in totals and len(totals) > 1:
        columns[f"{'Gain' if sign > 0 else 'Saving'} over point, EUR"] = [number(t.over_point_eur) for t in each]
        columns["95% interval"] = [_interval(t) for t in each]
        caption += (
            f" The interval resamples blocks of up to {BLOCK_DAYS} days, and needs {MIN_BOOTSTRAP_DAYS} days or more. "
            "If it holds zero, the difference may be luck."
        )
    columns["Imbalance cost, EUR"] = [number(t.imbalance_cost_eur) for t in each]
    columns["Deviation"] = [percent(t.deviation_share) for t in each]
    title = f"On the same {_days(len(set(rows['day'])))}, {rows['day'].min()} to {rows['day'].max()}"
    cells = list(zip(*columns.values(), strict=True))
    return Table(title, list(columns), cells, "" if is_shorter else caption, strong_rows=[0], wide=True)


def _market_table(portfolio: Portfolio, rows: pd.DataFrame) -> Table:
    word, sign = money_view(portfolio)
    totals = pd.DataFrame(rows.groupby("strategy", sort=False).sum(numeric_only=True))
    traded = {"day_ahead": True, "imbalance": True, "reserve": portfolio.reserve, "intraday": portfolio.intraday}
    accounts = [str(name).removesuffix("_cash_eur") for name in totals if str(name).endswith("_cash_eur")]
    accounts.sort(key=lambda account: account not in ("day_ahead", *INTRADAY_MARKETS, "trading_cost"))
    lines = {account_name(a): f"{a}_cash_eur" for a in accounts if traded.get(a) or any(totals[f"{a}_cash_eur"])}
    lines[word.capitalize()] = "realised_profit_eur"
    cells = [[label, *(number(sign * eur) for eur in totals[column])] for label, column in lines.items()]
    caption = "Imbalance is all the cash for deviations, of which the imbalance cost is the part that was lost."
    title, columns = f"{word.capitalize()} by market, EUR", ["", *totals.index]
    return Table(title, columns, cells, caption, strong_rows=[len(cells) - 1], wide=True)


def _auction_table(portfolio: Portfolio, rows: pd.DataFrame) -> Table | None:
    if not portfolio.needs_rebid:
        return None
    by_strategy = dict(list(rows.groupby("strategy", sort=False)))
    cells, first = [], next(iter(by_strategy.values()))
    for auction in portfolio.gates[1:]:
        voids = sum(auction.market in text.split() for text in first["no_result"].fillna(""))
        gains = (float(its[f"{auction.market}_gain_eur"].to_numpy().sum()) for its in by_strategy.values())
        title = auction.title.capitalize() if auction in portfolio.intraday_auctions else "Reserve"
        cells.append([title, number(voids), *(BLANK if math.isnan(eur) else number(eur) for eur in gains)])
    churn = (sum(its["traded_mwh"]) / max(sum(its["delivered_mwh"]), 1e-9) for its in by_strategy.values())
    cells.append(["Energy traded over energy delivered", "", *(number(times, 2) for times in churn)])
    caption = (
        "Each figure is the day settled with that auction's offers, less the day settled with only the earlier ones. "
        "The first repairs what the morning's curves leave, so the morning's bid counts on it."
    )
    caption += " It includes reserve." * bool(portfolio.reserve)
    return Table(
        "What each auction added, EUR", ["", "Days with no result", *map(str, by_strategy)], cells, caption, wide=True
    )


def _promise_table(portfolio: Portfolio, totals: Mapping[str, Earnings]) -> Table:
    word, sign = money_view(portfolio)
    cells = [
        [
            strategy,
            *(number(sign * eur) for eur in (total.planned_eur, total.expected_eur, total.described_eur)),
            percent(None if total.overpromise_share is None else sign * total.overpromise_share),
            f"{total.var_breaches:,} ({percent(total.breach_share)})",
        ]
        for strategy, total in totals.items()
        if strategy != "perfect" or len(totals) == 1
    ]
    columns = ["Strategy", "Planned, EUR", "Expected, EUR", "Realised, EUR", "Expected over realised", "VaR breaches"]
    caption = (
        f"Planned {word} is the optimiser's own figure. Expected {word} and VaR are measured at the gate, "
        "on scenarios that it never saw."
    )
    if len(portfolio.intraday_auctions) > 1:
        caption += (
            " They count the first intraday auction that has a result, so here the later ones' gains are left out."
        )
    return Table("Totals", columns, cells, caption, strong_rows=[0], wide=True)


def _forecast_table(errors: pd.DataFrame) -> Table | None:
    cells = [
        [str(name), number(score["mae"], 2), number(score["bias"], 2), percent(score["coverage"])]
        for name, score in forecast_scores(errors).to_dict("index").items()
    ]
    caption = (
        "Errors are of the median, in each series' unit. A positive bias is a forecast too high. The 5 to 95% band "
        "should hold 90%. Periods with no uncertainty, such as PV at night, are left out."
    )
    columns = ["Series", "Mean abs. error", "Bias", "In the band"]
    return Table("Error and coverage", columns, cells, caption) if cells else None


def _worst_tables(portfolio: Portfolio, own: pd.DataFrame) -> list[Table]:
    word, sign = money_view(portfolio)
    own = own.assign(surprise_eur=own["described_profit_eur"] - own["expected_profit_eur"])
    orders = {f"{'Lowest' if sign > 0 else 'Highest'} {word}": "realised_profit_eur"}
    orders["Worst against what was expected"] = "surprise_eur"
    return [
        Table(
            f"{title}, EUR",
            ["Day", "Realised", "Expected", "VaR", "Imbalance cost"],
            [
                [
                    Link(row["day"], f"{row['strategy']}/{row['day']}/report.html"),
                    *(number(sign * row[name]) for name in ("realised_profit_eur", "expected_profit_eur", "var_eur")),
                    number(row["imbalance_cost_eur"]),
                ]
                for row in own.nsmallest(_WORST_DAYS, column).to_dict("records")
            ],
        )
        for title, column in orders.items()
    ]


def _unsettled_table(unsettled: pd.DataFrame) -> Table | None:
    strategies: dict[tuple[str, str, str], list[str]] = {}
    for row in unsettled.to_dict("records"):
        strategies.setdefault((row["day"], row["status"], row["cause"]), []).append(row["strategy"])
    cells = [[day, ", ".join(names), status, cause] for (day, status, cause), names in strategies.items()]
    caption = "The day after each of these starts from the portfolio's initial state."
    if len(cells) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} of {len(cells):,}; results.csv has all."
    columns = ["Day", "Strategies", "Status", "Cause"]
    return Table("", columns, cells[:_MOST_ROWS], caption, text_columns=4, wide=True) if cells else None


def _small_print(results: pd.DataFrame, remarks: Counter[str], warnings: Sequence[str]) -> list[Sentences]:
    method = [f"{name}: {text}." for name, text in _STRATEGIES.items() if name in set(results["strategy"])]
    method += [
        "State carries from day to day within a month, and restarts on the 1st and on the first day of a run.",
        "The portfolio is a price taker: its offers do not move any price.",
    ]
    common = sorted(remarks.items(), key=lambda pair: (-pair[1], pair[0]))
    items = [*warnings, *(f"{text} ({_days(days)})" for text, days in common[:_MOST_REMARKS])]
    if len(common) > _MOST_REMARKS:
        items.append(f"{len(common) - _MOST_REMARKS:,} rarer ones are in the days' own reports.")
    return [Sentences("Method", method), Sentences(WARNINGS_TITLE, items or ["None."])]
