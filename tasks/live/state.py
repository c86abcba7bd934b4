"""The state that a live day starts from, carried over from the day before it in the output folder."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import pandas as pd

from ...models.assets.base import States
from ...models.calendar import ONE_DAY
from ...models.errors import BidflowError
from ...models.portfolio.schema import Portfolio
from ...models.settlement.programmes import NO_PROGRAMMES
from ..config.state_file import Measured, read_state_file
from ..outputs.publish import Outputs
from ..outputs.record import PublishedDay
from ..pipeline.settling import schedule_day
from .programmes import gather

Source = Literal["initial", "projected", "settled", "measured"]

_GAP_NOTICED_DAYS = 7


@dataclass(frozen=True)
class StartState:
    states: States
    source: Source
    note: str
    warnings: tuple[str, ...] = ()


def initial_start(portfolio: Portfolio) -> StartState:
    states = portfolio.initial_states()
    if not any(states.values()):
        return StartState(states, "initial", "No asset carries a state from one day to the next.")
    return StartState(states, "initial", "The day starts from the portfolio's initial state.")


def start_for_bid(
    outputs: Outputs,
    portfolio: Portfolio,
    date: dt.date,
    known: pd.DataFrame,
    simulated: bool,
    portfolio_path: Path | None = None,
) -> StartState:
    """The settled end of the day before, else where its cleared offers lead, else the portfolio's initial state."""
    initial = initial_start(portfolio)
    if not any(initial.states.values()):
        return initial
    eve = date - ONE_DAY

    def not_carried(why: str) -> StartState:
        warning = f"No state was carried over from {eve}. {why} Check the starting state, or give one with --state."
        return replace(initial, warnings=(warning,))

    try:
        before = PublishedDay.find(outputs, eve)
        if before is None:
            recent = (outputs.root / str(eve - ONE_DAY * days) for days in range(1, _GAP_NOTICED_DAYS))
            return not_carried("No bid is published for it.") if any(map(Path.is_dir, recent)) else initial
        if before.simulated != simulated:
            return not_carried(f"Its bid is {'simulated' if before.simulated else 'real'}, and this one is not.")
        return _settled_end(before, portfolio) or _projected_end(outputs, before, portfolio, portfolio_path, known)
    except BidflowError as error:  # a bid with this warning serves better than none by the gate
        return not_carried(str(error))


def start_of_published(outputs: Outputs, day: PublishedDay) -> StartState:
    """The best known by now: a measurement, else the settled end of the day before, else what the bid assumed."""
    states, source = day.situation.states, day.summary.get("start_state_source", "initial")
    assumed = StartState(states, source, day.summary.get("start_state_note", ""))
    if source == "measured" or not any(states.values()):
        return assumed
    eve = day.situation.day.date - ONE_DAY
    before = PublishedDay.find(outputs, eve)
    if before is None or before.simulated != day.simulated:
        return assumed
    unsettled = replace(assumed, note=f"{eve} is not settled, so the day starts from the state that its bid assumed.")
    return _settled_end(before, day.situation.portfolio) or unsettled


def with_measured(start: StartState, path: Path | None, portfolio: Portfolio, date: dt.date) -> StartState:
    if path is None:
        return start
    return overlaid(start, read_state_file(path, portfolio, date), f"the measured state in {path.name}")


def overlaid(start: StartState, measured: Measured, what: str) -> StartState:
    """The assets in `measured` take its states; the others keep `start`."""
    others = [name for name, state in start.states.items() if state and name not in measured.states]
    exception = f", except for {', '.join(others)} ({start.source} state)" if others else ""
    note = f"The day starts from {what}{exception}."
    warnings = (*(start.warnings if others else ()), *measured.warnings)
    return StartState(start.states | measured.states, "measured", note, warnings)


def _settled_end(before: PublishedDay, portfolio: Portfolio) -> StartState | None:
    if "settlement" not in before.summary:
        return None
    note = f"The day starts from the state in which {before.situation.day.date} was settled."
    return _fitted(StartState(before.summary["settlement"]["end_state"], "settled", note), portfolio)


def _projected_end(
    outputs: Outputs, before: PublishedDay, portfolio: Portfolio, path: Path | None, known: pd.DataFrame
) -> StartState:
    eve, states, warnings = before.situation.day.date, start_of_published(outputs, before).states, []
    try:
        programmes = gather(before, portfolio, path).programmes
    except BidflowError as error:  # the offers at the published prices are nearer than the initial state
        programmes = NO_PROGRAMMES
        warnings.append(f"The starting state leaves out the programme files of {eve}. {error}")
    followed = schedule_day(before.gates, states, known, programmes)
    warnings += [
        f"The result of {eve} for the {market} offers is not in, so the starting state leaves them out."
        for market in followed.pending
    ]
    files = f", as {', '.join(followed.cleared.files)} give them" * bool(followed.cleared.files)
    note = f"The day starts from the state that the cleared offers of {eve} lead to{files}."
    return _fitted(StartState(followed.settlement.projected_states, "projected", note, tuple(warnings)), portfolio)


def _fitted(carried: StartState, portfolio: Portfolio) -> StartState:
    """The portfolio may have changed overnight. An asset that its carried state does not fit starts afresh."""
    states, afresh = portfolio.initial_states(), []
    for asset in portfolio.assets:
        state = carried.states.get(asset.name, {})
        if set(state) == set(states[asset.name]) and not any(asset.starting_from(state).state_faults(state)):
            states[asset.name] = {key: float(value) for key, value in state.items()}
        elif states[asset.name]:
            afresh.append(asset.name)
    warning = f"These assets are new or have changed, and start from their initial state: {', '.join(afresh)}."
    return replace(carried, states=states, warnings=carried.warnings + (warning,) * bool(afresh))
