"""settlement.html: what a live day earned, by market and by asset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ...models.settlement.programmes import OUTSIDE, Cleared
from ..pipeline.settling import Followed
from .by_asset import asset_table
from .page import Banner, Section, Sentences, Table, Tile, data_banners, euros, number, render_page
from .wording import WARNINGS_TITLE, account_name, money_view, without_later_auctions

_MOST_ROWS = 100


def render_settlement(settled: Followed, summary: Mapping[str, Any]) -> str:
    """`summary` is the day's, once settled."""
    (word, sign), details, day = money_view(settled.portfolio), summary["settlement"], settled.settlement.outcomes.day
    accounts = [[account_name(account), number(sign * eur)] for account, eur in details["cash_eur"].items()]
    accounts.append([word.capitalize(), number(sign * summary["realised_profit_eur"])])
    banners = data_banners(settled.portfolio, summary["simulated"])
    if settled.metered:
        others = ", ".join(asset for asset in details["by_asset"] if asset not in settled.metered)
        text = f"{', '.join(settled.metered)}." + f" Delivery is simulated for {others}." * bool(others)
        banners.append(Banner("Metered", text, "info"))
    else:
        banners.append(Banner("No meters", "Delivery is what bidflow's dispatch rule would have given.", "info"))
    if OUTSIDE in details["cash_eur"]:
        banners.append(Banner("Assumed", "Energy outside the auctions is valued at the day-ahead price."))
    return render_page(
        f"{settled.portfolio.name}: {day.date:%A} {day.date.day} {day.date:%B %Y}, settled",
        "delivery.csv has each period's power.",
        banners=banners,
        tiles=[
            Tile(f"Realised {word}", euros(sign * summary["realised_profit_eur"])),
            Tile(
                f"Expected {word}",
                euros(sign * summary["expected_profit_eur"]),
                f"At the morning's bid{without_later_auctions(settled.portfolio)}",
            ),
            Tile("Imbalance cost", euros(summary["imbalance_cost_eur"]), "Lost against the day-ahead price"),
        ],
        sections=[
            Section(
                word.capitalize(),
                [
                    Table("By market", ["", "EUR"], accounts, strong_rows=[len(accounts) - 1]),
                    asset_table(settled.portfolio, details),
                ],
            ),
            Section("Programmes against what was assumed", [cleared_table(settled.cleared)]),
            small_print(details["warnings"], details["notes"]),
        ],
    )


def cleared_table(cleared: Cleared) -> Table | None:
    columns = ["start", "unit", "market", "file", "assumed_mw", "cleared_mw", "difference_mw"]
    rows = [
        [start[11:16], *(number(mw, 1) for mw in figures), unit, account_name(market), file]
        for start, unit, market, file, *figures in cleared.table.loc[:, columns].head(_MOST_ROWS).to_numpy()
    ]
    titles = ["Start", "Assumed, MW", "Cleared, MW", "Difference", "Unit", "Market", "File"]
    caption = "Net sales, in the periods in which they differ."
    caption += f" These are the first of {len(cleared.table):,} rows in cleared.csv." * (len(cleared.table) > len(rows))
    return Table("", titles, rows, caption, wide=True) if rows else None


def small_print(warnings: Sequence[str], notes: Sequence[str]) -> Section:
    return Section(
        WARNINGS_TITLE, [Sentences("Warnings", warnings or ["None."]), Sentences("Assumptions", notes or ["None."])]
    )
