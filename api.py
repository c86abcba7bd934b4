"""bidflow from Python: pandas in and out, with no Prefect server, no network and no files written.

These functions take the same steps as the commands, so the same inputs give the same offers.
"""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from .models.assets.base import States
from .models.bidding.bid import Bid
from .models.calendar import MADRID, Day
from .models.errors import BidflowError, CheckError, InputError, MissingDataError, SolveError
from .models.inputs.results import mark_no_results
from .models.planning.offers import Offers
from .models.portfolio.schema import Portfolio
from .tasks.config import portfolio_file
from .tasks.config.state_file import checked_states
from .tasks.config.typed import parse_day, read_options
from .tasks.inputs.loading import load_inputs
from .tasks.live.meters import readings_in
from .tasks.live.programmes import as_programmes, read_given
from .tasks.live.state import initial_start, overlaid
from .tasks.omie.programmes import ProgrammeFile
from .tasks.outputs.day_files import ASSET_FIGURES, bid_summary, marked, table_marks
from .tasks.pipeline.bidding import Findings, Situation, auction_after, know, make_bid
from .tasks.pipeline.settling import Followed, on_programmes, schedule_day, settle_day
from .tasks.pipeline.stopwatch import Stopwatch
from .tasks.readers import files
from .tasks.reports.day import render_day_report
from .tasks.reports.schedule import render_schedule

__all__ = [
    "BidflowError",
    "CheckError",
    "DayBid",
    "DaySchedule",
    "DaySettlement",
    "InputError",
    "MissingDataError",
    "SolveError",
    "bid",
    "load_portfolio",
    "read_series",
    "rebid",
    "schedule",
    "settle",
]

GivenStates = Mapping[str, Mapping[str, float]]
Paths = Iterable[str | os.PathLike[str]] | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class DayBid:
    """One day's offers and their risk."""

    offers: pd.DataFrame = field(repr=False)
    """The rows of offers.csv."""
    forecast: pd.DataFrame = field(repr=False)
    """The rows of forecast.csv."""
    profit: pd.DataFrame = field(repr=False)
    """`probability` and `profit_eur` of each fresh scenario."""
    summary: dict[str, Any]
    """The keys of summary.json."""
    _bid: Bid = field(repr=False)
    _gates: tuple[tuple[Situation, Offers], ...] = field(repr=False)  # the day's so far
    _programmes: tuple[ProgrammeFile, ...] = field(default=(), repr=False)  # those given so far

    @property
    def blocks(self) -> pd.DataFrame | None:
        """The rows of blocks.csv, for the morning's bid of a portfolio that bids blocks."""
        blocks = self._bid.offers.blocks
        return None if blocks is None else marked(blocks.copy(), table_marks(self._bid))

    def report_html(self) -> str:
        """The page of report.html."""
        return render_day_report(self._bid)


@dataclass(frozen=True, eq=False)
class DaySchedule:
    """What each asset should do to deliver all that has cleared."""

    table: pd.DataFrame = field(repr=False)
    """The rows of schedule.csv."""
    cleared: pd.DataFrame = field(repr=False)
    """The rows of cleared.csv: where the programme files differ from what was assumed."""
    notes: list[str]
    warnings: list[str]
    simulated: bool
    _followed: Followed = field(repr=False)
    _states: States = field(repr=False)

    def report_html(self) -> str:
        """The page of schedule.html."""
        return render_schedule(
            self._followed, self._states, simulated=self.simulated, notes=self.notes, warnings=self.warnings
        )


@dataclass(frozen=True, eq=False)
class DaySettlement:
    """What a day's offers earned."""

    profit_eur: float
    imbalance_cost_eur: float
    """What deviations lost against the day-ahead price."""
    cash_eur: pd.Series = field(repr=False)
    """By account; costs are negative."""
    delivery: pd.DataFrame = field(repr=False)
    """The rows of delivery.csv."""
    end_state: States
    """The `state` of the next day."""
    notes: list[str]
    simulated: bool
    by_asset: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """`profit_eur`, `given_mwh`, `drawn_mwh` and `emissions_kg`, by asset."""
    unassigned_eur: float = 0.0
    """The rest of `profit_eur`."""
    metered: tuple[str, ...] = ()
    """The assets whose delivery is their meter's."""
    cleared: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """The rows of cleared.csv."""


def load_portfolio(source: str | os.PathLike[str] | Mapping[str, Any]) -> Portfolio:
    """A portfolio from a TOML file, or from the same keys as nested dicts."""
    if isinstance(source, Mapping):
        return portfolio_file.validate_portfolio(source)
    return portfolio_file.load_portfolio(Path(source))


def read_series(*paths: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Data files as one quarter-hourly table in UTC. `options` are those of `bidflow read`.

    Warnings are in the table's `attrs["warnings"]`, and `bid` passes them on.
    """
    if not paths:
        raise InputError("Name at least one file to read.")
    table, warnings = files.read_series([Path(path) for path in paths], read_options(options))
    table.attrs["warnings"] = warnings
    return table


def bid(
    portfolio: Portfolio, series: pd.DataFrame | None, day: str | dt.date, *, state: GivenStates | None = None
) -> DayBid:
    """The morning's bid. Only what is known at the gate is read from `series`; None is the simulated market.

    Assets that `state` does not name start from the portfolio's initial state.
    """
    if not isinstance(portfolio, Portfolio):
        raise InputError("The portfolio must come from load_portfolio().")
    date, findings = _date(day), _findings(series)
    simulation = portfolio.simulation if series is None else None
    delivery = Day.of(date, simulation.period_minutes if simulation else None)
    start = initial_start(portfolio)
    if state is not None:
        start = overlaid(start, checked_states(state, portfolio, "`state`"), "the given state")
        findings.warnings[:0] = start.warnings
    with threadpool_limits(1):  # a threaded sum depends on the number of cores, and offers must not
        known = know(_table(portfolio, series, date), portfolio, delivery, findings)
        situation = Situation(portfolio, delivery, known, start.states)
        made = make_bid(situation, findings, Stopwatch())
    late = dt.datetime.now(dt.UTC) >= delivery.gate
    return _day_bid(replace(made, state_source=start.note, simulated=series is None, late=late), situation, ())


def rebid(
    morning: DayBid,
    series: pd.DataFrame | None,
    *,
    auction: int | None = None,
    skip_missed: bool = False,
    state: GivenStates | None = None,
    cleared: Paths = (),
) -> DayBid:
    """An intraday auction's offers, by default the next one's. The first also makes the reserve offers.

    `morning` is the day's last bid or re-bid, and `series` must now hold the results of the auctions so far.
    `cleared` names programme files, which are carried on to what is made from the result.
    """
    gates, findings, last = _gates(morning, series), _findings(series), morning._bid
    portfolio, earlier = last.portfolio, {situation.auction: offers for situation, offers in gates}
    if auction is None:
        auction = next((gate for gate in portfolio.gates if gate > last.auction), last.auction).number
    own = auction_after(portfolio, auction, earlier, skip_missed=skip_missed)
    if own == last.auction:
        raise InputError(f"That is already the {own.title}'s re-bid. To make it again, pass the bid before it.")
    programmes = _programmes(morning, cleared)
    with threadpool_limits(1):
        known = know(_table(portfolio, series, last.day.date), portfolio, last.day, findings, own)
        situation = Situation(portfolio, last.day, known, _states(last, state, findings.warnings), None, own, earlier)
        situation, held = on_programmes(situation, as_programmes(portfolio, programmes))
        findings.warnings[:0] = held.warnings
        made = make_bid(situation, findings, Stopwatch())
    late = dt.datetime.now(dt.UTC) >= portfolio.closes(own, last.day.date)
    source = last.state_source if state is None else "The day starts from the given state."
    made = replace(made, state_source=source, simulated=series is None, late=late, notes=(*held.notes, *made.notes))
    return replace(_day_bid(made, situation, gates), _programmes=programmes)


def schedule(
    last: DayBid, series: pd.DataFrame | None, *, state: GivenStates | None = None, cleared: Paths = ()
) -> DaySchedule:
    """`last` is the day's last bid or re-bid. Offers whose result is not in `series` or `cleared` are left out."""
    gates, made, warnings = _gates(last, series), last._bid, []
    states, programmes = _states(made, state, warnings), as_programmes(made.portfolio, _programmes(last, cleared))
    with threadpool_limits(1):
        followed = schedule_day(gates, states, _table(made.portfolio, series, made.day.date), programmes)
    table = marked(followed.schedule_table(), table_marks(last._bid))
    warnings += followed.warnings
    return DaySchedule(table, followed.cleared.table, followed.notes, warnings, series is None, followed, states)


def settle(
    morning: DayBid,
    series: pd.DataFrame | None,
    *,
    rebid: DayBid | None = None,
    state: GivenStates | None = None,
    cleared: Paths = (),
    meters: pd.DataFrame | None = None,
) -> DaySettlement:
    """The bid against what happened. `rebid` is the day's last, and brings those before it.

    `state` is what the day really began in, if not what the last offers assumed. `meters` is a series table with
    `<asset>_mw`, positive into the grid.
    """
    gates, first, notes = _gates(morning, series), morning._bid, []
    if first.is_rebid:
        raise InputError("The first argument must be the morning's bid, from bid().")
    if rebid is not None:
        if not rebid._bid.is_rebid or (rebid._bid.day, rebid._bid.portfolio) != (first.day, gates[0][0].portfolio):
            raise InputError("`rebid` must come from rebid() for the same portfolio and day.")
        gates += rebid._gates[1:]
    last, readings = rebid or morning, {}
    if meters is not None:
        if series is None or not isinstance(meters, pd.DataFrame):
            raise InputError("`meters` must be a DataFrame, as read_series() gives, and the bid must not be simulated.")
        readings, notes = readings_in(files.table_from_frame(meters), first.portfolio, first.day, "`meters`")
    states, programmes = _states(last._bid, state, notes), as_programmes(first.portfolio, _programmes(last, cleared))
    with threadpool_limits(1):
        settled = settle_day(gates, states, _table(first.portfolio, series, first.day.date), programmes, readings)
    settlement = settled.settlement
    shares = {name: [getattr(share, key)[0] for key in ASSET_FIGURES] for name, share in settlement.by_asset.items()}
    return DaySettlement(
        float(settlement.profit_eur[0]),
        float(settlement.imbalance_cost_eur[0]),
        pd.Series({account: float(eur[0]) for account, eur in settlement.cash_eur.items()}, name="cash_eur"),
        marked(settled.delivery_table(), table_marks(morning._bid)),
        settlement.end_states,
        [*notes, *settled.warnings, *settled.notes],
        series is None,
        pd.DataFrame(shares, index=list(ASSET_FIGURES)).T.rename_axis("asset"),
        float(settlement.unassigned_eur[0]),
        tuple(settled.metered),
        settled.cleared.table,
    )


def _programmes(last: DayBid, cleared: Paths) -> tuple[ProgrammeFile, ...]:
    paths = [Path(path) for path in ([cleared] if isinstance(cleared, str | os.PathLike) else cleared)]
    made = last._bid
    return (*last._programmes, *read_given(made.portfolio, made.day, paths, simulated=made.simulated))


def _date(day: str | dt.date) -> dt.date:
    if isinstance(day, dt.datetime):
        day = (day.astimezone(MADRID) if day.tzinfo else day).date()
    return parse_day(str(day))


def _table(portfolio: Portfolio, series: pd.DataFrame | None, date: dt.date) -> pd.DataFrame:
    if series is None:
        return load_inputs(portfolio, Path(), date, date, simulated=True, out=Path()).table
    if not isinstance(series, pd.DataFrame):
        raise InputError("`series` must be a DataFrame, as read_series() gives, or None for the simulated market.")
    return mark_no_results(files.table_from_frame(series))


def _findings(series: pd.DataFrame | None) -> Findings:
    return Findings(warnings=list(getattr(series, "attrs", {}).get("warnings", ())))


def _gates(made: DayBid, series: pd.DataFrame | None) -> tuple[tuple[Situation, Offers], ...]:
    if not isinstance(made, DayBid):
        raise InputError("The first argument must be the morning's bid, from bid().")
    if made._bid.simulated != (series is None):
        raise InputError("A simulated bid takes series=None, and any other bid takes a table.")
    return made._gates


def _states(last: Bid, given: GivenStates | None, warnings: list[str]) -> States:
    if given is None:
        return last.states
    measured = checked_states(given, last.portfolio, "`state`")
    warnings += measured.warnings
    return last.states | measured.states


def _day_bid(made: Bid, situation: Situation, before: tuple[tuple[Situation, Offers], ...]) -> DayBid:
    settlement, marks = made.risk.settlement, table_marks(made)
    profit = pd.DataFrame({"probability": settlement.outcomes.probability, "profit_eur": settlement.profit_eur})
    offers, forecast = (marked(table.copy(), marks) for table in (made.offers.table, made.forecast.table()))
    return DayBid(
        offers, forecast, marked(profit, marks), bid_summary(made, {}), made, (*before, (situation, made.offers))
    )
