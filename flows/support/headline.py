"""The few figures that sum up a bid or a settlement."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ...models.assets.base import States
from ...models.bidding.bid import Bid
from ...models.markets.blocks import rejection_note
from ...models.settlement.reliability import measure_reliability
from ...models.settlement.settle import Settlement
from ...tasks.live.days import SCHEDULE_PAGE, SETTLEMENT_PAGE
from ...tasks.omie.hand_over import HandOver
from ...tasks.outputs.day_files import marks_of
from ...tasks.outputs.record import PublishedDay
from ...tasks.pipeline.settling import Followed
from ...tasks.reports.schedule import runs, undelivered_mwh
from ...tasks.reports.wording import SIMULATED_NOTE, account_name, job_name, left_out_note, money_view
from .recap import Recap, euros

_MOST_ASSETS = 12  # the pages list them all


def bid_recap(bid: Bid, folder: Path, omie: HandOver, more_notes: Sequence[str] = ()) -> Recap:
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
        *([] if bid.offers.blocks is None else [("Blocks", str(bid.offers.block_count))]),
        ("Solver gap", f"{bid.plan.gap:.2%}"),
    ]
    priced = "with blocks at cost and steps at any price" if bid.offers.block_count else "at any price"
    notes = [
        (bid.simulated, SIMULATED_NOTE),
        (bid.fallback, f"This is a fallback: it repeats the last known day, {priced}. Why: {bid.fallback}"),
        (portfolio.block_units and not bid.is_rebid, rejection_note(portfolio)),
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
        [*omie.warnings, *bid.warnings],
        [*(note for applies, note in notes if applies), *omie.notes, *more_notes],
        folder,
        marks_of(simulated=bid.simulated, fallback=bid.fallback, late=bid.late),
    )


def settlement_recap(day: PublishedDay, settled: Followed, notes: Sequence[str], warnings: Sequence[str]) -> Recap:
    portfolio, settlement = day.situation.portfolio, settled.settlement
    word, sign = money_view(portfolio)
    figures = [
        (f"Realised {word}", euros(sign * settlement.profit_eur[0])),
        *((f"  {account_name(account)}", euros(sign * eur[0])) for account, eur in settlement.cash_eur.items()),
        (f"Expected {word}, at the bid", euros(sign * day.summary["expected_profit_eur"])),
        ("Lost on imbalance", euros(settlement.imbalance_cost_eur[0])),
        *_reliability(settlement, "Energy not supplied"),
    ]
    if len(settlement.by_asset) <= _MOST_ASSETS:
        figures.append((f"{word.capitalize()} by asset", ""))
        figures += [
            (f"  {name}{' (metered)' * (name in settled.metered)}", euros(sign * share.profit_eur[0]))
            for name, share in settlement.by_asset.items()
        ]
        figures.append(("  Not assigned", euros(sign * settlement.unassigned_eur[0])))
    notes = [SIMULATED_NOTE, *notes] if day.simulated else notes
    title = f"{portfolio.name}: settlement of {day.situation.day.date}"
    return Recap(title, figures, warnings, notes, day.folder, day.marks, SETTLEMENT_PAGE)


def schedule_recap(
    day: PublishedDay, schedule: Followed, states: States, notes: Sequence[str], warnings: Sequence[str]
) -> Recap:
    settlement, figures = schedule.settlement, []
    for name, share in list(settlement.by_asset.items())[:_MOST_ASSETS]:
        starts = sum(run.starts for run in runs(settlement.traces[name], states[name]))
        flows = (("feeds in", share.given_mwh[0]), ("draws", share.drawn_mwh[0]))
        facts = [f"{verb} {mwh:,.1f} MWh" for verb, mwh in flows if round(mwh, 1)]
        figures.append((name, ", ".join(facts + [f"{starts} start{'s' * (starts > 1)}"] * bool(starts)) or "off"))
    figures.append(("Left as imbalance", f"{undelivered_mwh(schedule):,.1f} MWh"))
    counted = f"It delivers: {', '.join(account_name(market).lower() for market in schedule.counted)}."
    notes = [*[SIMULATED_NOTE] * day.simulated, counted, *notes]
    title = f"{schedule.portfolio.name}: schedule for {day.situation.day.date}"
    return Recap(title, figures, warnings, notes, day.folder, [m for m in day.marks if m != "late"], SCHEDULE_PAGE)


def _reliability(settlement: Settlement, label: str) -> list[tuple[str, str]]:
    found = measure_reliability(settlement.traces, settlement.outcomes)
    return [(label, f"{found.eens_mwh:,.2f} MWh")] if found else []
