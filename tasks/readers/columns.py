"""A table's columns as series: which to take, under what name and in what unit."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...models.arrays import Floats
from ...models.inputs.needs import AUCTION_PRICES, BALANCING_PRICES
from ...models.portfolio.files import ReadOptions
from .counters import differenced, is_counter
from .stamps import Timing
from .times import UNPLACED
from .track import NeedsOption, Reading, Track, Understood, Unreadable, daily_track, local_days, make_track, midnights
from .units import UNITS, convert, has_foreign_unit, slug, split_unit, unit_named, unit_shown


@dataclass(frozen=True)
class Column:
    title: str
    unit: str | None = None  # a key of UNITS, from the title or from elsewhere in the file
    usual_name: str | None = None  # in a known export
    is_counter: bool = False
    hint: str | None = None  # a unit that the file mentions, perhaps of something else

    @classmethod
    def titled(cls, title: str) -> "Column":
        return cls(title, split_unit(title)[1])

    @property
    def name(self) -> str:
        """Its series, unless the user gives it another name."""
        (stem, in_title), written = split_unit(self.title), slug(self.title)
        if self.usual_name or self.unit is None:
            return self.usual_name or written
        standard = UNITS[self.unit].standard
        if in_title == standard and stem and not written.startswith(f"{stem}_"):
            return written  # it needs no conversion, and its unit is joined to it or stands within it
        return f"{stem or 'meter'}_{standard}"


def choose_columns(columns: Sequence[Column], options: ReadOptions) -> Mapping[int, str | None]:
    """The places of the columns to take, each with the name that the user gave it."""
    if not columns:
        raise Unreadable("it has no column of numbers")
    if not options.series:
        return dict.fromkeys(range(len(columns)))
    chosen: dict[int, str | None] = {}
    for entry in options.series:
        title, _, name = (part.strip() for part in entry.rpartition("="))
        wanted = slug(title or name)
        matching = [n for n, column in enumerate(columns) if wanted == slug(column.title)]
        matching = matching or [n for n, column in enumerate(columns) if wanted in _spellings(column)]
        if not matching and not title and len(columns) == len(options.series) == 1:
            matching = [0]
        if len(matching) != 1 or not slug(name):
            raise NeedsOption(
                f"--series {entry!r} does not pick one of its columns "
                f'({", ".join(column.title for column in columns[:20])}); write --series "COLUMN=NAME"'
            )
        chosen[matching[0]] = name
    return dict(sorted(chosen.items()))


def _spellings(column: Column) -> tuple[str, ...]:
    stem = split_unit(column.title)[0]
    return stem, column.name, f"{stem}_{column.unit}", f"{stem}{column.unit}"


def in_unit_of(name: str, track: Track, unit: str | None) -> tuple[Track, str]:
    """A track in the unit that its name ends in, and what that took."""
    wanted = split_unit(name)[1]
    if unit is None:
        return track, f"not stated, taken as {unit_shown(wanted)}" if wanted else "not stated"
    written = unit_shown(unit) + " per interval" * UNITS[unit].is_energy
    if wanted in (None, unit):
        return track, written
    return convert(name, track, unit, wanted), f"{written}, converted to {unit_shown(wanted or unit)}"


def read_columns(
    columns: Sequence[tuple[Column, str | None, Floats]],
    timing: Timing,
    options: ReadOptions,
    verbatim: Collection[str],
    layout_name: str,
) -> Reading:
    """Columns, each with the user's name for it and its values. `verbatim` names are taken as they are."""
    reading, units = Reading(), {}
    for column, given, values in columns:
        exact = None if given else next((name for name in verbatim if _is_titled(column, name)), None)
        name = given or exact or column.name
        if name in reading.tracks:
            raise Unreadable(f"two columns are both {name}; rename or remove one")
        wanted = split_unit(name)[1]
        if given and wanted and column.unit is None:
            _refuse_another_unit(column, name, wanted)
        if column.unit and UNITS[column.unit].is_energy:
            _refuse_unnumbered_quarters(column.title, timing, values)
        track = _track(column.title, name, values, timing, options)
        is_own = exact is not None and wanted in (None, column.unit)
        counts = _counts(column, track, options, is_own, bool(given and wanted and UNITS[wanted].standard == "mw"))
        if counts:
            track = differenced(column.title, track, timing.at_ends or timing.minutes is not None, reading.warnings)
        reading.tracks[name], units[name] = in_unit_of(name, track, column.unit)
        if counts:
            units[name] = f"a running counter, whose rises are {units[name]}"
            reading.warnings.append(f"Column {column.title[:40]!r} is read as a running counter.")
        if reading.tracks[name] is not track:
            reading.warnings.append(f"Column {column.title[:40]!r} is converted to {name}.")
        elif column.unit and column.unit != "mw" and UNITS[column.unit].standard == "mw" and (is_own or not wanted):
            reading.warnings.append(
                f"Column {column.title[:40]!r} stays in {unit_shown(column.unit)}, not MW, under the name {name}. "
                f"It is converted under a name such as {column.name}."
            )
    reading.understood.append(Understood(layout_name, timing.zone, timing.marks, units))
    return reading


def _is_titled(column: Column, name: str) -> bool:
    return slug(name) in (slug(column.title), f"{slug(column.title)}_{column.unit}")


def _refuse_another_unit(column: Column, name: str, wanted: str) -> None:
    if has_foreign_unit(column.title):
        raise Unreadable(f"the unit of {column.title[:40]!r} cannot be converted to that of {name}")
    hint = unit_named(column.hint or "")
    if hint and hint != wanted and UNITS[hint].standard == UNITS[wanted].standard:
        raise NeedsOption(
            f"{column.title[:40]!r} states no unit, but the file mentions {unit_shown(hint)}; "
            f"say what the column is in, as --unit {unit_shown(hint)} or --unit {unit_shown(wanted)}"
        )


def _refuse_unnumbered_quarters(title: str, timing: Timing, values: Floats) -> None:
    """To keep one of them, or their mean, would lose three quarters of the energy."""
    if (timing.times % 60).any() or len(np.unique(timing.times)) > len(values) / 3:
        return
    if len(np.unique(np.column_stack([timing.times, np.nan_to_num(values)]), axis=0)) > len(values) / 2:
        raise Unreadable(
            f"{title[:40]!r} has several values for each hour, and nothing tells them apart; if they are "
            "quarter-hours, add a column `quarter` with 1 to 4, and if they are several meters, give one a file"
        )


def _counts(column: Column, track: Track, options: ReadOptions, is_own: bool, becomes_power: bool) -> bool:
    if column.unit is None:
        is_said = options.energy == "counter"
        if becomes_power and (is_said or (options.energy is None and is_counter(column.title, track))):
            raise NeedsOption(
                f"{column.title[:40]!r} is like a running counter, but states no unit; give it, as --unit kWh"
            )
        return False
    if not UNITS[column.unit].is_energy or options.energy == "interval":
        return False
    return options.energy == "counter" or column.is_counter or (not is_own and is_counter(column.title, track))


def _track(title: str, name: str, values: Floats, timing: Timing, options: ReadOptions) -> Track:
    placed = timing.times != UNPLACED
    times, values = timing.times[placed], values[placed]
    if timing.minutes is None and _may_be_daily(name):
        present = ~np.isnan(values) | np.isnan(values).all()
        is_telling = present.sum() > 1 or (present.any() and re.search("gas|co2", name))
        if is_telling and not (times[present] % 60).any():
            days = local_days(times[present])
            if (midnights(days) == times[present]).all():
                return daily_track(title, days - timing.at_ends, values[present], options.duplicates)
    minutes = None if timing.minutes is None else timing.minutes[placed]
    return make_track(title, times, values, options.duplicates, minutes=minutes, at_ends=timing.at_ends)


def _may_be_daily(name: str) -> bool:
    """A fuel's price holds for a day. A day's mean of power, weather or the market's prices must not pass for one."""
    unit = split_unit(name)[1]
    if name in (*AUCTION_PRICES, *BALANCING_PRICES):
        return False
    return (
        UNITS[unit].standard in ("eur_mwh", "eur_t")
        if unit
        else bool(re.search("price|precio|eur|gas|co2|fuel|coal", name))
    )
