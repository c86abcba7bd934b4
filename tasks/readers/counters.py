"""Running counters of energy, told from energy per interval and turned into it."""

import re
from dataclasses import replace

import numpy as np

from .track import NeedsOption, Track, label, local_days
from .units import slug

_COUNTER_TITLE = re.compile(
    r"counter|contador|c?umula|totaliz|lifetime|odometer|register|(?:^|_)(?:lectura|reading|index|indice)(?:_|$)"
    r"|total_?(?:yield|energy)|(?:yield|energy|energia|rendimiento|(?:^|_)e)_?total|gesamtertrag"
    r"|(?:daily|day)_?(?:yield|energy)|today|(?:^|_)e_?day|diari[ao]"
)
_TELLING_RISES = 6


def is_counter(title: str, track: Track) -> bool:
    """Whether the values are a counter's readings. Refuses those that could be either."""
    present = track.where(~np.isnan(track.values))
    values, moves = present.values, np.diff(present.values)
    rises, falls = moves[moves > 0], np.flatnonzero(moves < 0)
    named = bool(_COUNTER_TITLE.search(slug(title)))
    # A counter falls only when it starts again, at once and to almost nothing, or by a slip in its last digits.
    restarts = values[falls + 1] <= np.minimum(values[falls] / 5, rises.max(initial=0))
    slips = -moves[falls] <= values[falls] * 1e-4
    if len(falls) > max(len(rises) / 5, 0) or (~restarts & ~slips).sum() > len(rises) / 30:
        return False
    if named and not len(falls) and len(values) > 1 and (len(rises) > 1 or values[0] > 0):
        return True
    if len(rises) < _TELLING_RISES:
        return False
    whole_day = present.starts[-1] - present.starts[0] >= 23 * 60
    uneven = len(np.unique(rises.round(6))) > 2
    far_above_its_steps = np.median(values) > 100 * np.median(rises) and len(rises) >= 20
    if named or (whole_day and uneven and (far_above_its_steps or not len(falls))):
        return True
    if len(falls) and not uneven:
        return False
    raise NeedsOption(
        f"{title[:40]!r} only rises{', but for restarts' * bool(len(falls))}, like a running counter; say --energy "
        "counter if it is one, or --energy interval if each value is its own interval's"
    )


def differenced(title: str, track: Track, read_at_ends: bool, warnings: list[str]) -> Track:
    """The energy between each reading and the next. It is missing across a gap, and where the counter jumps."""
    times, values = track.starts + track.minutes * read_at_ends, track.values
    lengths = track.minutes[1:] if read_at_ends else track.minutes[:-1]
    energy, before, after = np.diff(values), values[:-1], values[1:]
    adjacent = np.diff(times) == lengths
    rises = energy[adjacent & (energy > 0)]
    usual = np.percentile(rises, 75, method="lower") if len(rises) else 0.0
    fell = energy < 0
    # A logger that is asleep writes zero, and then the whole count again.
    jumped = (energy > 50 * usual) & (energy > after / 2)
    if len(fell):
        last_fall = np.maximum.accumulate(np.where(fell, np.arange(len(fell)), -1))
        jumped |= (last_fall >= 0) & (energy > 0) & (before == after[last_fall]) & (after >= before[last_fall])
    # A counter of the day's energy starts again from zero: known if it was idle, or did so as the interval began.
    idle, new_day = np.append(False, energy[:-1] == 0), local_days(times[:-1]) != local_days(times[:-1] - 1)
    is_daily = np.nanmax(values, initial=0) <= usual * 2 * 1440 / lengths.min(initial=60)
    restarted = fell & (idle | new_day) & (after <= rises.max(initial=0)) & is_daily
    energy = np.where(restarted, after, energy)
    unknown = (fell & ~restarted) | jumped
    if (lost := unknown & adjacent).any():
        warnings.append(
            f"The counter {title[:40]!r} falls or jumps after {label(int(times[lost.argmax()]))}, so that interval is "
            f"missing ({lost.sum()} in all)."
        )
    return replace(
        track, starts=times[:-1], minutes=lengths, values=np.where(unknown | ~adjacent, np.nan, energy.round(9))
    )
