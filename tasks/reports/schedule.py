"""schedule.html: when each asset starts and stops, and what it gives or draws in between."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.arrays import Floats
from ...models.assets.base import State, States, Trace
from ...models.calendar import Day
from ...models.markets.rules import RESERVE_MARKETS, energy_mw
from ..pipeline.settling import Followed
from .charts import COLOURS, INK, chart
from .day_axis import edges_h, label_day, stack, steps
from .page import Banner, Chart, Section, Table, data_banners, number, render_fragment, render_page
from .settlement import cleared_table, small_print
from .wording import account_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = {"energy_mwh": ("Stored energy", "MWh"), "heat_mwh": ("Stored heat", "MWh"), "pressure_bar": ("Tank", "bar")}
_IDLE_MW = 0.05  # half of the market's tick
_MOST_NAMED = len(COLOURS)


@dataclass(frozen=True)
class Run:
    """Periods in a row in which an asset is on, in one direction."""

    first: int
    end: int
    gives: bool
    starts: bool  # or else it has run since the day before


def runs(trace: Trace, state: State) -> list[Run]:
    power_mw = trace["power_mw"][0]
    modes = trace["on"][0].round() if "on" in trace else np.sign(power_mw) * (np.abs(power_mw) >= _IDLE_MW)
    found = []
    for mode, group in groupby(range(len(modes)), key=lambda t: modes[t]):
        first, *_, last = [*(periods := list(group)), periods[-1]]
        was_running = first == 0 and state.get("on", not state)  # what has no state never starts the day
        found += [Run(first, last + 1, bool(mode > 0), not was_running)] if mode else []
    return found


def undelivered_mwh(schedule: Followed) -> float:
    """What the schedule leaves as imbalance, beyond the market's ticks."""
    deviation_mw = schedule.settlement.deviation_mw[0]
    return float(schedule.settlement.outcomes.day.period_h * deviation_mw[deviation_mw > 2 * _IDLE_MW].sum())


def render_schedule(
    schedule: Followed, states: States, *, simulated: bool, notes: Sequence[str], warnings: Sequence[str]
) -> str:
    portfolio, traces, day = schedule.portfolio, schedule.settlement.traces, schedule.settlement.outcomes.day
    by_asset = {name: runs(trace, states[name]) for name, trace in traces.items()}
    sold_mw = np.sum([energy_mw(schedule.settlement.positions_mw, unit)[0] for unit in portfolio.units], axis=0)
    hours = [(f"{hour:02d}", _percent(int(np.argmax(day.clock_hours == hour)), day)) for hour in range(0, 24, 3)]
    strips = [_strip(name, traces[name], states[name], by_asset[name], day) for name in traces]
    counted = ", ".join(account_name(market).lower() for market in schedule.counted)
    return render_page(
        f"{portfolio.name}: schedule for {day.date:%A} {day.date.day} {day.date:%B %Y}",
        f"What each asset should do, in Madrid time, to deliver all that has cleared: {counted}.",
        banners=[*_banners(schedule, len(warnings)), *data_banners(portfolio, simulated)[:simulated]],
        sections=[
            Section(
                "At a glance", [render_fragment("", "schedule_strips.html", wide=True, strips=strips, hours=hours)]
            ),
            Section(
                "Starts and stops",
                [_run_table(name, traces[name], states[name], own, day) for name, own in by_asset.items()],
            ),
            Section(
                "Power and storage",
                [_power_chart(traces, sold_mw, day), *(_level_chart(traces, states, key, day) for key in _LEVELS)],
            ),
            Section("Programmes against what was assumed", [cleared_table(schedule.cleared)]),
            Section("Period by period", [_period_table(traces, sold_mw, day)], folded=True),
            small_print(warnings, notes),
        ],
    )


def _banners(schedule: Followed, warnings: int) -> list[Banner]:
    banners = []
    if schedule.pending:
        names = ", ".join(account_name(market).lower() for market in schedule.pending)
        banners.append(Banner("Incomplete", f"These results are not in, and are left out: {names}.", "alert"))
    if mwh := undelivered_mwh(schedule):
        text = f"The schedule differs from what has cleared by {mwh:,.1f} MWh, on the central forecast."
        banners.append(Banner("Imbalance", text))
    last = max(schedule.cleared.bids)
    if last < schedule.portfolio.gates[-1]:
        banners.append(Banner("May change", "Later auctions are still to be bid.", "info"))
    if any(market in RESERVE_MARKETS and mw.any() for (_, market), mw in schedule.settlement.positions_mw.items()):
        banners.append(
            Banner("Reserve", "Calls come on top of this power. schedule.csv has each asset's share.", "info")
        )
    return banners + [Banner(f"{warnings} warning{'s' * (warnings > 1)}", "See the end of the page.", "info")] * (
        warnings > 0
    )


def _percent(period: int, day: Day) -> float:
    return round(100 * period / day.periods, 2)


def _clock(period: int, day: Day) -> str:
    """October's repeated hour is told apart by its offset."""
    if period == day.periods:
        return "24:00"
    label = day.labels[period]
    return label[11:16] + f" ({label[19:22]})" * (sum(other[11:16] == label[11:16] for other in day.labels) > 1)


def _stops_at_midnight(state: State, own: Sequence[Run]) -> bool:
    return bool(state.get("on")) and not (own and own[0].first == 0)


def _strip(name: str, trace: Trace, state: State, own: Sequence[Run], day: Day) -> dict[str, Any]:
    power_mw = trace["power_mw"][0].round(2)
    top_mw, span_mw, bars = max(power_mw.max(), 0), max(np.ptp([0, *power_mw]), _IDLE_MW), []
    for mw, group in groupby(range(day.periods), key=lambda t: power_mw[t]):
        periods = list(group)
        bar = {"side": "gives" if mw > 0 else "draws", "left": _percent(periods[0], day)}
        bar |= {"width": _percent(len(periods), day), "title": f"{_clock(periods[0], day)}: {mw:,.1f} MW"}
        bar |= {"top": round(100 * (top_mw - max(mw, 0)) / span_mw, 1), "height": round(100 * abs(mw) / span_mw, 1)}
        bars += [bar] if abs(mw) >= _IDLE_MW else []
    starts = [run.first for run in own if run.starts]
    stops = [0] * _stops_at_midnight(state, own) + [run.end for run in own if run.end < day.periods]
    marks = [("\N{BLACK SQUARE}", _percent(t, day)) for t in stops if t not in starts]
    marks += [("\N{BLACK UP-POINTING TRIANGLE}", _percent(t, day)) for t in starts]
    ends = (("Feeds in", top_mw), ("Draws", -power_mw.min()))
    facts = [f"{verb} up to {number(mw, 1, 'MW')}." for verb, mw in ends if mw >= _IDLE_MW]
    facts += [f"{len(starts)} start{'s' * (len(starts) > 1)}."] if starts else []
    return {"name": name, "note": " ".join(facts) or "Off all day.", "bars": bars, "marks": marks}


def _run_table(name: str, trace: Trace, state: State, own: Sequence[Run], day: Day) -> Table:
    level = next((key for key in _LEVELS if key in trace), None)
    verbs = ("Charge", "Discharge") if level and "on" not in trace else ("Draw", "Run")
    rows = [["Stop", "", "00:00", "", *[""] * bool(level)]] * _stops_at_midnight(state, own)
    for run in own:
        mw = np.abs(trace["power_mw"][0, run.first : run.end])
        power = "\N{EN DASH}".join(dict.fromkeys(number(one, 1) for one in (mw.min(), mw.max())))
        times = _clock(run.first, day) if run.starts else "Already on", _clock(run.end, day)
        rows.append([verbs[run.gives], *times, power, *([number(trace[level][0, run.end - 1], 1)] if level else [])])
    columns = ["", "From", "Until", "MW", *([f"{_LEVELS[level][1]} after"] if level else [])]
    captions = ["Off all day."] * (not own)
    captions += [f"It holds {number(state[level], 1, _LEVELS[level][1])} at 00:00."] if level else []
    if "available_mw" in trace:
        held_back_mwh = day.period_h * (trace["available_mw"] - trace["power_mw"]).sum()
        captions.append(
            f"This is the central forecast, less {number(held_back_mwh, 1, 'MWh')} that is to be curtailed."
        )
    return Table(name, columns if rows else [], rows, " ".join(captions))


def _power_chart(traces: dict[str, Trace], sold_mw: Floats, day: Day) -> Chart:
    layers = {name: trace["power_mw"][0] for name, trace in traces.items()}
    if len(layers) > _MOST_NAMED:
        layers = {f"All {len(layers)} assets": np.sum(list(layers.values()), axis=0)}

    def draw(axes: Axes) -> None:
        stack(axes, day, layers, dict(zip(layers, COLOURS, strict=False)))
        steps(axes, day, sold_mw, color=INK, linewidth=1, label="Cleared, net")
        label_day(axes, day, "MW into the grid")

    return chart("Power against what has cleared", draw)


def _level_chart(traces: dict[str, Trace], states: States, key: str, day: Day) -> Chart | None:
    levels = {name: [states[name][key], *trace[key][0]] for name, trace in traces.items() if key in trace}

    def draw(axes: Axes) -> None:
        for name, path in levels.items():
            colour = COLOURS[list(traces).index(name) % len(COLOURS)]  # as in the chart of power
            axes.plot(edges_h(day), path, color=colour, label=name if len(levels) <= _MOST_NAMED else None)
        label_day(axes, day, _LEVELS[key][1])

    return chart(_LEVELS[key][0], draw) if levels else None


def _period_table(traces: dict[str, Trace], sold_mw: Floats, day: Day) -> Table:
    columns = [("Cleared, MW", sold_mw)]
    for name, trace in traces.items():
        columns.append((f"{name}, MW", trace["power_mw"][0]))
        columns += [(f"{name}, {unit}", trace[key][0]) for key, (_, unit) in _LEVELS.items() if key in trace]
    rows = [[_clock(t, day), *(number(values[t], 1) for _, values in columns)] for t in range(day.periods)]
    caption = "Power is positive into the grid. A level is the one at the end of the period."
    return Table("", ["Start", *(title for title, _ in columns)], rows, caption, wide=True)
