"""The assets' measured state: a TOML file with one table per asset."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...models.assets.base import Asset, States
from ...models.errors import InputError
from ...models.portfolio.schema import Portfolio
from ..readers.text import decode, read_bytes
from ..readers.toml import parse_toml

MAX_STATE_BYTES = 10**6
MAX_FAULTS_SHOWN = 50


def read_state_file(path: Path, portfolio: Portfolio, date: dt.date | None = None) -> States:
    """The states of the assets that the file names. Its optional `day` stops a stale file from being used."""
    try:
        document, faults = parse_toml(decode(read_bytes(path, MAX_STATE_BYTES)))
    except ValueError as error:
        raise InputError(f"{path}: {error}; a state is a TOML file") from None
    if faults:
        raise _refusal(str(path), faults)
    if not isinstance(document.get("day", {}), dict):
        stated = str(document.pop("day"))
        if date is not None and stated != date.isoformat():
            raise InputError(f"{path} is the state at the start of {stated[:40]}, but this run is for {date}.")
    return checked_states(document, portfolio, str(path))


def checked_states(given: Mapping[str, Any], portfolio: Portfolio, origin: str) -> States:
    """Refuses, with every fault in one message, states that these assets cannot be in."""
    assets = {asset.name: asset for asset in portfolio.assets if asset.initial_state()}
    choice = f"the assets with a state are {', '.join(assets)}" if assets else "no asset has a state"
    faults = [] if given else [f"it names no asset; {choice}"]
    for name, state in given.items():
        if name in assets:
            faults += [f"{name}: {fault}" for fault in _faults(assets[name], state)]
        elif state != {}:
            faults.append(f"{str(name)[:64]!r} is not an asset with a state; {choice}")
    if faults:
        raise _refusal(origin, faults)
    return {name: {key: float(value) for key, value in given[name].items()} for name in assets if name in given}


def _faults(asset: Asset, state: Any) -> Iterator[str]:
    keys = list(asset.initial_state())
    if not isinstance(state, Mapping) or set(state) != set(keys):
        yield f"give exactly these keys: {', '.join(keys)}"
    elif wrong := [key for key in keys if not _is_number(state[key])]:
        yield f"{', '.join(wrong)} must be a number"
    else:
        yield from asset.state_faults({key: float(state[key]) for key in keys})


def _is_number(value: Any) -> bool:
    try:
        return not isinstance(value, str) and math.isfinite(value)
    except (TypeError, OverflowError):
        return False


def _refusal(origin: str, faults: list[str]) -> InputError:
    return InputError("\n  ".join([f"{origin} cannot be used as the starting state:", *faults[:MAX_FAULTS_SHOWN]]))
