"""The assets' measured state: a TOML file with one table per asset."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...models.assets.base import MEASURING_SHARE, Asset, State, States
from ...models.assets.battery import Battery
from ...models.assets.csp.plant import Csp
from ...models.assets.modal_store import ModalStore
from ...models.assets.thermal.unit import Thermal
from ...models.errors import InputError
from ...models.portfolio.schema import Portfolio
from ..readers.text import decode, read_bytes
from ..readers.toml import parse_toml

MAX_STATE_BYTES = 10**6
MAX_FAULTS_SHOWN = 50


@dataclass(frozen=True)
class Measured:
    states: States
    warnings: tuple[str, ...]


def read_state_file(path: Path, portfolio: Portfolio, date: dt.date | None = None) -> Measured:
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


def checked_states(given: Mapping[str, Any], portfolio: Portfolio, origin: str) -> Measured:
    """Refuses, with every fault in one message, states that these assets cannot be in."""
    assets = {asset.name: asset for asset in portfolio.assets if asset.initial_state()}
    choice = f"the assets with a state are {', '.join(assets)}" if assets else "no asset has a state"
    faults = [] if given else [f"it names no asset; {choice}"]
    states, warnings = {}, []
    for name, state in given.items():
        if name not in assets:
            faults += [f"{str(name)[:64]!r} is not an asset with a state; {choice}"] * (state != {})
        elif misshapen := list(_shape_faults(assets[name], state)):
            faults += [f"{name}: {fault}" for fault in misshapen]
        else:
            measured = {key: float(value) for key, value in state.items()}
            states[name], remarks = _within_limits(assets[name], measured)
            faults += [
                f"{name}: {fault}" for fault in assets[name].starting_from(states[name]).state_faults(states[name])
            ]
            warnings += [f"{name}: {remark}" for remark in remarks]
    if faults:
        raise _refusal(origin, faults)
    return Measured({name: states[name] for name in assets if name in states}, tuple(warnings))


def _shape_faults(asset: Asset, state: Any) -> Iterator[str]:
    keys = list(asset.initial_state())
    if not isinstance(state, Mapping) or set(state) != set(keys):
        yield f"give exactly these keys: {', '.join(keys)}"
    elif wrong := [key for key in keys if not _is_number(state[key])]:
        yield f"{', '.join(wrong)} must be a number"


def _within_limits(asset: Asset, measured: State) -> tuple[State, list[str]]:
    """The state with a warning for each measurement a little outside its limits. Only a low level stays outside."""
    state, warnings, today = dict(measured), [], _limits(asset.starting_from(measured))
    for key, (lowest, highest) in _limits(asset).items():
        value, scale = measured[key], measured["on"] if key == "power_mw" else 1
        low, high = lowest * scale, highest * scale
        if 0 < max(low - value, value - high) <= MEASURING_SHARE * highest:
            state[key] = nearest = min(max(value, today[key][0] * scale), high)
            warnings.append(
                f"the measured {key} of {value:g} is outside {low:g} to {high:g}, so the day starts from {nearest:g}."
            )
    return state, warnings


def _limits(asset: Asset) -> dict[str, tuple[float, float]]:
    """The range of each measured quantity. That of power holds while the unit is on."""
    match asset:
        case Battery():
            return {"energy_mwh": (asset.min_mwh, asset.energy_mwh)}
        case ModalStore():
            store = asset.store()
            return {store.level_name: (store.lowest, store.highest)}
        case Csp():
            return {"heat_mwh": (asset.min_mwh, asset.storage_mwh), "power_mw": (asset.lowest_mw, asset.max_mw)}
        case Thermal():
            return {"power_mw": (asset.min_mw, asset.max_mw)}
    return {}


def _is_number(value: Any) -> bool:
    try:
        return not isinstance(value, str) and math.isfinite(value)
    except (TypeError, OverflowError):
        return False


def _refusal(origin: str, faults: list[str]) -> InputError:
    return InputError("\n  ".join([f"{origin} cannot be used as the starting state:", *faults[:MAX_FAULTS_SHOWN]]))
