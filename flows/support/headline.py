"""The few figures that sum up a bid or a settlement."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ...models.bidding.bid import Bid
from ...models.settlement.reliability import measure_reliability
from ...models.settlement.settle import Settlement
from ...tasks.outputs.day_files import marks_of
from ...tasks.outputs.record import PublishedDay
from ...tasks.reports.wording import SIMULATED_NOTE, account_name, job_name, left_out_note, money_view
from .recap import Recap, euros


def bid_recap(bid: Bid, folder: Path, more_notes: Sequence[str] = ()) -> Recap:
    portfolio, risk = bid.portfolio, bid.risk
    word, sign = money_view(portfolio)
    tail = f"{100 * portfolio.risk.tail_share:g}%"
    figures = [
        (f"Expected {word}", euros(sign * risk.expected_profit_eur)),
        *([] if risk.gain_eur is None else [("  Gain from these offers", euros(risk.gain_eur))]),
        (f"{word.capitalize()} at the {tail} tail (VaR)", euros(sign * risk.var_eur)),
        (f"Mean of the worst {tail} (CVaR)", euros(sign * risk.cvar_eur)),
        *_reliability(risk.settlement, "Expected energy not supplied"),
        (f"Offer steps in {bid.day.periods} periods", f"{len(bid.offers.table):,}"),
        ("Solver gap", f"{bid.plan.gap:.2%}"),
    ]
    notes = [
        (bid.simulated, SIMULATED_NOTE),
        (bid.fallback, f"This is a fallback: it repeats the last known day, at any price. Why: {bid.fallback}"),
        (bid.late, "These offers were made after their auction closed."),
        (bid.left_out, left_out_note(bid)),
        (any(bid.states.values()), bid.state_source),
        (
            portfolio.needs_rebid and not bid.is_rebid,
            "Reserve and intraday rows are indicative. Run `bidflow rebid` once the day-ahead result is out.",
        ),
    ]
    return Recap(
        f"{portfolio.name}: {job_name(bid)} for {bid.day.date}",
        figures,
        bid.warnings,
        [*(note for applies, note in notes if applies), *more_notes],
        folder,
        marks_of(simulated=bid.simulated, fallback=bid.fallback, late=bid.late),
    )


def settlement_recap(day: PublishedDay, settlement: Settlement, notes: Sequence[str], warnings: Sequence[str]) -> Recap:
    portfolio = day.situation.portfolio
    word, sign = money_view(portfolio)
    figures = [
        (f"Realised {word}", euros(sign * settlement.profit_eur[0])),
        *((f"  {account_name(account)}", euros(sign * eur[0])) for account, eur in settlement.cash_eur.items()),
        (f"Expected {word}, at the bid", euros(sign * day.summary["expected_profit_eur"])),
        ("Lost on imbalance", euros(settlement.imbalance_cost_eur[0])),
        *_reliability(settlement, "Energy not supplied"),
    ]
    notes = [SIMULATED_NOTE, *notes] if day.simulated else notes
    title = f"{portfolio.name}: settlement of {day.situation.day.date}"
    return Recap(title, figures, warnings, notes, day.folder, day.marks)


def _reliability(settlement: Settlement, label: str) -> list[tuple[str, str]]:
    found = measure_reliability(settlement.traces, settlement.outcomes)
    return [(label, f"{found.eens_mwh:,.2f} MWh")] if found else []
