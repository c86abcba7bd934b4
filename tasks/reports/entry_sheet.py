"""The bids that hold blocks, laid out to be typed into OMIE's own form."""

from __future__ import annotations

import pandas as pd

from ...models.calendar import Day
from .page import Banner, Section, Table, render_page


def render_entry_sheet(name: str, day: Day, sheet: pd.DataFrame) -> str:
    """`sheet` has the rows of entry_sheet.csv. Numbers have no thousands mark, since they are to be copied."""
    sections = [
        Section(
            f"{code or unit}: {side}",
            [_blocks(day, rows.loc[rows["kind"] == "block"]), _steps(rows.loc[rows["kind"] == "step"])],
            f"Bidding unit {unit}. Enter all of this as one bid: a later bid replaces the whole of an earlier one.",
        )
        for unit, code, side in sheet[["unit", "code", "side"]].drop_duplicates().to_numpy()
        for rows in [sheet.loc[(sheet["unit"] == unit) & (sheet["side"] == side)]]
    ]
    return render_page(
        f"{name}: entry sheet for {day.date}",
        f"The day-ahead auction, with {day.periods} periods, in Madrid time. entry_sheet.csv has the same figures.",
        banners=[Banner("By hand", "These units are in no XML file. bidflow submits nothing.")],
        sections=sections,
    )


def _blocks(day: Day, rows: pd.DataFrame) -> Table | None:
    if rows.empty:
        return None
    prices = rows.groupby("number")["price"].first()
    mw = rows.pivot(index="period", columns="number", values="quantity_mw")
    lines = [["Price", "EUR/MWh", *(f"{price:z.2f}" for price in prices)]]
    lines.append(["Minimum ratio", "", *["100%"] * len(prices)])
    lines += [
        [str(period), day.labels[period - 1][11:16], *("" if pd.isna(one) else f"{one:.1f}" for one in values)]
        for period, values in zip(mw.index.tolist(), mw.to_numpy(), strict=True)
    ]
    columns = ["Period", "Start", *(f"Block {number}, MW" for number in prices.index)]
    return Table("Blocks: one exclusive group", columns, lines, strong_rows=[0, 1], wide=True)


def _steps(rows: pd.DataFrame) -> Table | None:
    lines = [
        [str(period), start[11:16], str(number), f"{mw:.1f}", f"{price:z.2f}"]
        for period, start, number, mw, price in rows[["period", "start", "number", "quantity_mw", "price"]].to_numpy()
    ]
    return Table("Simple steps", ["Period", "Start", "Step", "MW", "EUR/MWh"], lines, text_columns=2) if lines else None
