"""What a day's offers are expected to earn or, for a consumer, to cost."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.bidding.bid import Bid
from ...models.markets.rules import RESERVE_MARKETS
from ..outputs.day_files import by_asset
from .by_asset import asset_table
from .charts import BLUE, INK, RED, chart, mark_thousands
from .page import Chart, Table, Tile, euros, number, percent
from .wording import account_name, money_view

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POLLUTANT_NAMES = {"so2": "SO2", "nox": "NOx", "co2": "CO2"}
_BARS = 36


def headline_tiles(bid: Bid) -> list[Tile]:
    (word, sign), risk = money_view(bid.portfolio), bid.risk
    tail = f"{100 * bid.portfolio.risk.tail_share:g}%"
    losses = risk.settlement.profit_eur < 0
    if sign < 0:
        mean_note = "Below zero: income is above cost" if risk.expected_profit_eur > 0 else "Net of all income"
    elif losses.any():
        mean_note = f"Chance of a loss: {percent(risk.mean(losses.astype(float)))}"
    else:
        mean_note = "No scenario makes a loss"
    return [
        Tile(f"Expected {word}", euros(sign * risk.expected_profit_eur), mean_note),
        Tile(
            f"VaR, {tail}", euros(sign * risk.var_eur), f"{tail} of outcomes {'cost more' if sign < 0 else 'earn less'}"
        ),
        Tile(f"CVaR, {tail}", euros(sign * risk.cvar_eur), f"The mean {word} of those outcomes"),
        Tile("Imbalance cost", euros(risk.imbalance_cost_eur), "Expected loss on deviations"),
        *(
            []
            if risk.gain_eur is None
            else [Tile("Gain from these offers", euros(risk.gain_eur), "Expected, against making none")]
        ),
    ]


def profit_distribution(bid: Bid) -> Chart:
    (word, sign), risk = money_view(bid.portfolio), bid.risk
    profit_eur, probability = risk.settlement.profit_eur, risk.settlement.outcomes.probability
    width_eur = max(np.ptp(profit_eur), 1) / _BARS  # a certain outcome still needs a bar with a width
    # One edge is at the VaR, so that the tail is whole bars.
    first, last = (np.array([profit_eur.min(), profit_eur.max()]) - risk.var_eur) // width_eur
    edges = np.sort(sign * (risk.var_eur + width_eur * (np.arange(first - 1, last + 2) + 1e-6)))
    in_tail = (profit_eur <= risk.var_eur) & (risk.var_eur < profit_eur.max())

    def draw(axes: Axes) -> None:
        whole, tail = (
            np.histogram(sign * profit_eur, edges, weights=100 * probability * part)[0] for part in (1, in_tail)
        )
        axes.stairs(whole, edges, fill=True, color=BLUE, alpha=0.45)
        axes.stairs(tail, edges, fill=True, color="#d9837e")
        axes.axvline(sign * risk.expected_profit_eur, color=INK, label="Expected")
        axes.axvline(sign * risk.var_eur, color=RED, label="VaR")
        axes.axvline(sign * risk.cvar_eur, color=RED, linestyle="--", label="CVaR")
        axes.set(xlabel=f"The day's {word}, EUR", ylabel="% of outcomes")
        axes.locator_params(axis="x", nbins=6)
        mark_thousands(axes.xaxis)

    return chart(f"Distribution of {word}", draw, height_in=2.3)


def accounts_table(bid: Bid) -> Table:
    (word, sign), risk, hours = money_view(bid.portfolio), bid.risk, bid.day.period_h
    settlement = risk.settlement
    traded_mwh: dict[str, float] = {"imbalance": hours * risk.mean(settlement.deviation_mw.sum(axis=1))}
    for (_, market), mw in settlement.positions_mw.items():
        if market not in RESERVE_MARKETS:
            traded_mwh[market] = traded_mwh.get(market, 0) + hours * risk.mean(np.abs(mw).sum(axis=1))
    rows = [
        [
            account_name(account),
            number(traded_mwh[account]) if account in traded_mwh else "",
            number(sign * risk.mean(cash_eur)),
        ]
        for account, cash_eur in settlement.cash_eur.items()
    ]
    rows.append([f"Expected {word}", "", number(sign * risk.expected_profit_eur)])
    rounding_eur = bid.offers.rounding_cost_eur
    caption = (
        "Energy counts both directions. Imbalance here is the net cash for deviations, not their loss against the "
        "day-ahead price. Cutting the offers to the market's steps and ticks "
        f"{'gained' if round(rounding_eur) < 0 else 'cost'} {euros(abs(rounding_eur))} in the plan."
    )
    if bid.portfolio.is_consumer:
        caption = f"Running the assets includes contracts, lost load and retail income. {caption}"
    return Table(f"Expected {word} by market", ["", "MWh", "EUR"], rows, caption, strong_rows=[len(rows) - 1])


def expected_by_asset(bid: Bid) -> Table:
    return asset_table(
        bid.portfolio, by_asset(bid.risk.settlement), f"Expected {money_view(bid.portfolio)[0]} by asset"
    )


def emissions_table(bid: Bid) -> Table | None:
    quota_kg = {str(name): kg for name, kg in bid.portfolio.emissions.quota_kg.items()}
    rows = [
        [_POLLUTANT_NAMES.get(name, name), number(bid.risk.mean(kg)), number(kg.max()), number(quota_kg.get(name))]
        for name, kg in bid.risk.settlement.emissions_kg.items()
    ]
    return Table("Emissions", ["Pollutant", "Expected, kg", "Highest, kg", "Quota, kg"], rows) if rows else None
