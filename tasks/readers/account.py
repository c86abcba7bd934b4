"""Says how files were understood: layout, zone, stamps, step and unit."""

from collections.abc import Iterator, Mapping

import numpy as np

from .track import Reading, Track
from .units import split_unit, unit_shown

_NAMED = 3


def account_of(reading: Reading) -> str:
    return "\n".join(dict.fromkeys(_lines(reading)))


def _lines(reading: Reading) -> Iterator[str]:
    units = {name: unit for part in reading.understood for name, unit in part.units.items()}
    for part in reading.understood:
        yield f"as {part.layout}. Zone: {part.zone}. Stamps: {part.stamps}."
    alike: dict[str, list[str]] = {}
    for name, track in reading.tracks.items():
        own = split_unit(name)[1]
        unit = units.get(name) or (unit_shown(own) if own else "not stated")
        alike.setdefault(f"Step: {_steps(track)}. Unit: {unit}.", []).append(name)
    yield from (f"  {', '.join(names)}. {text}" for text, names in alike.items())


def _steps(track: Track) -> str:
    lengths = track.minutes[~np.isnan(track.values)]
    _, first = np.unique(lengths, return_index=True)
    steps = dict.fromkeys("1 day" if length > 60 else f"{length} min" for length in lengths[np.sort(first)])
    return ", then ".join(steps) or "unknown"


def told(accounts: Mapping[str, str]) -> str:
    """The files' accounts as one text, in which files that were read alike share theirs."""
    alike: dict[str, list[str]] = {}
    for file, account in accounts.items():
        alike.setdefault(account, []).append(file)
    lines = []
    for account, files in alike.items():
        more = f" and {len(files) - _NAMED} more" if len(files) > _NAMED else ""
        lines += f"Read {', '.join(files[:_NAMED])}{more} {account}".split("\n")
    return "\n".join("".join(letter if letter.isprintable() else "?" for letter in line) for line in lines)
