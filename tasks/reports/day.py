"""The report of one day's bid or re-bid."""

from __future__ import annotations

from ...models.bidding.bid import Bid
from .day_blocks import block_section, rejection_banners
from .day_consumer import reliability_section, reliability_tiles, retail_table
from .day_money import accounts_table, emissions_table, expected_by_asset, headline_tiles, profit_distribution
from .day_offers import offer_section
from .day_outlook import dispatch_section, fans, forecast_section
from .page import Banner, Section, Sentences, Table, data_banners, euros, number, percent, render_page
from .wording import WARNINGS_TITLE, job_name, left_out_note, money_view


def render_day_report(bid: Bid) -> str:
    """One self-contained page. Its figures are those of the offers as published, settled on fresh scenarios."""
    day, levels = bid.day, fans(bid)
    warnings = list(dict.fromkeys([*bid.warnings, *bid.plan.warnings]))
    notes = list(dict.fromkeys([bid.state_source, *bid.notes, *bid.forecast.notes, *bid.risk.settlement.notes]))
    job = job_name(bid)
    length = "hours" if day.period_minutes == 60 else "quarter-hours"
    return render_page(
        f"{bid.portfolio.name}: {job} for {day.date:%A} {day.date.day} {day.date:%B %Y}",
        f"{day.date} has {day.periods} {length}, shown in Madrid time. Figures are of the published offers, "
        f"settled on {len(bid.risk.settlement.outcomes):,} fresh scenarios.",
        banners=_banners(bid, warnings),
        tiles=[*headline_tiles(bid), *reliability_tiles(bid)],
        sections=[
            Section(
                money_view(bid.portfolio)[0].capitalize(),
                [profit_distribution(bid), accounts_table(bid), expected_by_asset(bid)],
            ),
            reliability_section(bid),
            forecast_section(bid, levels),
            block_section(bid),
            offer_section(bid, levels),
            dispatch_section(bid, [retail_table(bid), emissions_table(bid)]),
            Section(
                WARNINGS_TITLE,
                [
                    Sentences("Warnings", warnings or ["None."]),
                    Sentences("Assumptions", [note for note in notes if note not in warnings]),
                ],
            ),
            Section("The solve, the checks and goodness of fit", [_solve_table(bid), _fit_table(bid)], folded=True),
        ],
    )


def _banners(bid: Bid, warnings: list[str]) -> list[Banner]:
    banners = []
    if bid.fallback is not None:
        banners.append(
            Banner("Fallback", f"The usual bid could not be made, so this is a simpler one. {bid.fallback}", "alert")
        )
    if bid.late:
        banners.append(Banner("Late", "These offers were made after the gate closed.", "alert"))
    if bid.plan.deadline_hit:
        text = (
            f"The solver stopped at its deadline, with a gap of {percent(bid.plan.gap, 2)} to the best possible plan."
        )
        banners.append(Banner("Deadline", text))
    banners += data_banners(bid.portfolio, bid.simulated)
    banners += [] if bid.is_rebid else rejection_banners(bid.portfolio)
    if bid.portfolio.needs_rebid and not bid.is_rebid:
        later = [name for name in ("reserve", "intraday") if getattr(bid.portfolio, name)]
        text = f"The {' and '.join(later)} rows are indicative. A re-bid makes the firm ones after the auction."
        banners.append(Banner("Indicative", text, "info"))
    if bid.left_out:
        banners.append(Banner("More to come", left_out_note(bid), "info"))
    if warnings:
        count = f"{len(warnings)} warning{'s' if len(warnings) > 1 else ''}"
        banners.append(
            Banner(
                count,
                f"See \N{LEFT DOUBLE QUOTATION MARK}{WARNINGS_TITLE}\N{RIGHT DOUBLE QUOTATION MARK} below.",
                "info",
            )
        )
    return banners


def _solve_table(bid: Bid) -> Table:
    plan, risk, outcomes = bid.plan, bid.portfolio.risk, bid.risk.settlement.outcomes
    word, sign = money_view(bid.portfolio)
    rows = [
        ["Strategy", bid.strategy],
        ["Scenarios optimised on", number(len(bid.scenarios))],
        ["Day-ahead price paths among the fresh scenarios", number(outcomes.nodes(["day_ahead"]).max() + 1)],
        ["Seed", str(bid.portfolio.scenarios.seed)],
        ["Weight on CVaR", f"{risk.cvar_weight:g}"],
        [
            f"Gap to the best possible plan{' around the blocks' * bool(bid.portfolio.block_units)}",
            percent(plan.gap, 2),
        ],
        [f"The optimiser's own {word}", euros(sign * plan.planned_profit_eur)],
    ]
    rows += [
        [f"Checks of the {suite.name} passed", f"{sum(check.passed for check in suite.checks)} of {len(suite.checks)}"]
        for suite in bid.validations
    ]
    caption = "The optimiser's own figure is measured on the scenarios that it was fitted to, so it is no forecast."
    return Table("The solve", ["Figure", "Value"], rows, caption)


def _fit_table(bid: Bid) -> Table | None:
    rows = [[fit.series, fit.family, number(fit.samples), number(fit.ks_distance, 3)] for fit in bid.forecast.fits]
    caption = (
        "The Kolmogorov-Smirnov distance is the largest difference between the fitted and the observed cumulative "
        "distribution: 0 is a perfect fit."
    )
    columns = ["Series", "Distribution", "Samples", "KS distance"]
    return Table("Goodness of fit", columns, rows, caption, text_columns=2) if rows else None
