"""The details of one backfilled day. It has tables only, since a backfill writes thousands of these pages."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...models.bidding.bid import Bid
from ...models.series import DAY_AHEAD_PRICE, SHORTFALL_PRICE, SURPLUS_PRICE
from ...models.settlement.settle import Settlement
from ..outputs.day_files import by_asset
from .by_asset import asset_table
from .day_blocks import rejection_banners
from .page import Link, Section, Sentences, Table, Tile, data_banners, euros, number, render_page
from .wording import WARNINGS_TITLE, account_name, money_view


def render_settled_day(
    bid: Bid, settlement: Settlement, described_eur: float, forecast: pd.DataFrame, files: Sequence[str]
) -> str:
    (word, sign), risk, day = money_view(bid.portfolio), bid.risk, bid.day
    realised_eur = float(settlement.profit_eur[0])
    breached = described_eur < round(risk.var_eur, 2)
    links = [[Link(name, name)] for name in (*files, "summary.json")]
    return render_page(
        f"{bid.portfolio.name}: {day.date:%A} {day.date}, settled",
        f"A backfilled day of the {bid.strategy} strategy, in Madrid time.",
        banners=[*data_banners(bid.portfolio, bid.simulated), *rejection_banners(bid.portfolio)],
        tiles=[
            Tile(f"Realised {word}", euros(sign * realised_eur)),
            Tile(
                f"Expected {word}",
                euros(sign * risk.expected_profit_eur),
                f"Without the later auctions, which added {euros(realised_eur - described_eur)}"
                if bid.left_out
                else "At the gate",
            ),
            Tile(
                f"VaR, {100 * bid.portfolio.risk.tail_share:g}%",
                euros(sign * risk.var_eur),
                "Breached" if breached else "Not breached",
            ),
            Tile("Imbalance cost", euros(settlement.imbalance_cost_eur[0]), "Lost against the day-ahead price"),
        ],
        sections=[
            Section(word.capitalize(), [_accounts(bid, settlement), Table("Files", ["Name"], links)]),
            Section("By asset", [asset_table(bid.portfolio, by_asset(settlement), "")]),
            Section("Period by period", [_periods(bid, settlement, forecast)]),
            Section(
                WARNINGS_TITLE,
                [
                    Sentences("Warnings", bid.warnings or ["None."]),
                    Sentences("Assumptions", [bid.state_source, *bid.notes]),
                ],
            ),
        ],
    )


def _accounts(bid: Bid, settlement: Settlement) -> Table:
    (word, sign), risk = money_view(bid.portfolio), bid.risk
    expected_eur = {account: risk.mean(eur) for account, eur in risk.settlement.cash_eur.items()}
    rows = [
        [account_name(account), number(sign * expected_eur.get(account, 0)), number(sign * eur[0])]
        for account, eur in settlement.cash_eur.items()
    ]
    rows.append([word.capitalize(), number(sign * risk.expected_profit_eur), number(sign * settlement.profit_eur[0])])
    return Table("By market", ["", "Expected, EUR", "Realised, EUR"], rows, strong_rows=[len(rows) - 1])


def _periods(bid: Bid, settlement: Settlement, forecast: pd.DataFrame) -> Table:
    actual = {name: path[0] for name, path in settlement.outcomes.values.items()}
    by_series = dict(list(forecast.groupby("series")))
    price = by_series[DAY_AHEAD_PRICE]
    columns = {"Price forecast": price["p50"], "5%": price["p05"], "95%": price["p95"]}
    columns["Price"] = actual[DAY_AHEAD_PRICE]
    if made := [need.series for need in bid.portfolio.uncertain if need.source != "load"]:
        columns["Weather MW, forecast"] = np.sum([by_series[name]["mean"] for name in made], axis=0)
        columns["Weather MW"] = np.sum([actual[name] for name in made], axis=0)
    for (_, market), mw in settlement.positions_mw.items():
        title = f"{market.replace('day_', 'day-').replace('_', ' ').capitalize()} MW"
        columns[title] = columns.get(title, 0) + mw[0]
    columns["Delivered MW"] = np.sum([trace["power_mw"][0] for trace in settlement.traces.values()], axis=0)
    columns["Deviation MW"] = settlement.deviation_mw[0]
    columns |= {"Surplus price": actual[SURPLUS_PRICE], "Shortfall price": actual[SHORTFALL_PRICE]}
    rows = [
        [label[11:16], *(number(value, 1) for value in values)]
        for label, *values in zip(bid.day.labels, *columns.values(), strict=True)
    ]
    caption = (
        "Prices are in EUR/MWh. A market's MW is what cleared there, and a purchase is negative. "
        "Deviation counts both directions." + (" Weather MW is the wind and sun that was available." if made else "")
    )
    return Table("", ["Start", *columns], rows, caption, wide=True)
