"""A swept key and its values, and the portfolio's data with one of them put in."""

from __future__ import annotations

import copy
import difflib
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from ..assets.base import Asset
from ..errors import InputError
from ..portfolio.schema import Portfolio

MAX_VALUES = 50
MAX_CHARACTERS = 10_000
SIZE = "size"  # not a portfolio key: it multiplies every key that grows with a plant
SIZED_KINDS = ("wind", "pv", "thermal", "micro_turbine", "battery")
_FORM = "--set takes KEY=V1,V2,..., such as assets.battery.energy_mwh=40,80,160 or risk.cvar_weight=0,0.5"

Data = dict[str, Any]


@dataclass(frozen=True)
class Setting:
    key: str
    texts: tuple[str, ...]  # as they were typed

    @classmethod
    def parse(cls, text: str) -> Setting:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"--set is longer than {MAX_CHARACTERS:,} characters.")
        key, _, values = text.partition("=")
        texts = _split(values)
        if not (all(key.strip().split(".")) and all(texts) and text.isprintable()):
            raise InputError(f"Cannot read {text[:80]!r}. {_FORM}.")
        if len(texts) > MAX_VALUES:
            raise InputError(f"--set has {len(texts)} values, above the limit of {MAX_VALUES}.")
        return cls(key.strip(), texts)

    @property
    def values(self) -> list[Any]:
        """Each is read as in a portfolio file. A bare word is text."""
        return [_read(text) for text in self.texts]


def _split(text: str) -> tuple[str, ...]:
    """At commas outside brackets and quotes."""
    parts, depth, quote = [""], 0, ""
    for character in text:
        if quote:
            quote = "" if character == quote else quote
        elif character in "\"'":
            quote = character
        else:
            depth += (character in "[{") - (character in "]}")
        if character == "," and not depth and not quote:
            parts.append("")
        else:
            parts[-1] += character
    return tuple(part.strip() for part in parts)


def _read(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)  # such as .5, which TOML does not allow
        except ValueError:
            return text


def with_value(portfolio: Portfolio, key: str, value: Any) -> Data:
    """The portfolio as nested dicts with the key set. It is not validated."""
    data = portfolio.model_dump(exclude_unset=True)
    table, _, rest = key.partition(".")
    if table.lower() == "assets":
        matched, path = _select(portfolio.assets, rest, key)
        for index in _having(portfolio, matched, path, key):
            if path == [SIZE]:
                data["assets"][index].update(_resized(data["assets"][index], _factor(value, key)))
            else:
                _put(data["assets"][index], path, value, key)
    elif table.lower() == "sites":
        matched, path = _select(portfolio.sites, rest, key)
        for index in matched:
            _put(data["sites"][index], path, value, key)
    elif table not in Portfolio.model_fields and any(table in (a.name, a.kind) for a in portfolio.assets):
        raise InputError(f"--set {key}: an asset's keys start with assets. Did you mean assets.{key}?")
    else:
        _put(data, key.lower().split("."), value, key)
    return data


def _select(items: Iterable[Any], rest: str, key: str) -> tuple[list[int], list[str]]:
    """The items that a name, a kind or a pattern picks, and the path inside them. A name may hold dots."""
    labels = [(item.name, getattr(item, "kind", item.name)) for item in items]
    parts = rest.split(".")
    for cut in reversed(range(1, len(parts))):
        selector, path = ".".join(parts[:cut]), [part.lower() for part in parts[cut:]]
        for test in (
            [name == selector for name, _ in labels],
            [kind == selector.lower() for _, kind in labels],
            [fnmatchcase(name.lower(), selector.lower()) for name, _ in labels],
        ):
            if any(test):
                return [index for index, hit in enumerate(test) if hit], path
    table = key.partition(".")[0]
    if len(parts) < 2:
        raise InputError(f"--set {key}: write {table}.NAME.KEY, where NAME is a name, a kind or a pattern such as G*.")
    known = list(dict.fromkeys(label for pair in labels for label in pair))
    nearest = difflib.get_close_matches(parts[0], known, n=1)
    hint = f"Did you mean {nearest[0]}?" if nearest else f"There are: {', '.join(known[:20]) or 'none'}."
    raise InputError(f"--set {key}: nothing in {table} has the name or kind {parts[0]!r}. {hint}")


def _having(portfolio: Portfolio, matched: list[int], path: list[str], key: str) -> list[int]:
    """A pattern skips the assets that lack the key. If all do, validation names the nearest key."""

    def has_key(asset: Asset) -> bool:
        return asset.kind in SIZED_KINDS if path == [SIZE] else path[0] in type(asset).model_fields

    having = [index for index in matched if has_key(portfolio.assets[index])]
    if not having and path == [SIZE]:
        raise InputError(f"--set {key}: {SIZE} scales only these kinds: {', '.join(SIZED_KINDS)}. Sweep a key instead.")
    return having or matched[:1]


def _put(data: Data, path: list[str], value: Any, key: str) -> None:
    for part in path[:-1]:
        if data.get(part) is None:
            data[part] = {}
        data = data[part]
        if not isinstance(data, dict):
            raise InputError(f"--set {key}: {part} is not a table of keys. Give its whole value instead.")
    data[path[-1]] = copy.deepcopy(value)


def _factor(value: Any, key: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 1000:
        raise InputError(f"--set {key}: {SIZE} is a factor above 0 and up to 1,000, not {value!r}.")
    return value


def _resized(data: Any, factor: float, key: str = "") -> Any:
    """The same plant at another size: what is per MWh stays as it is. Each key's unit says how it grows."""
    if isinstance(data, dict):
        scaled = {name: _resized(value, factor, name) for name, value in data.items()}
        return scaled | {"scale": data.get("scale", 1) * factor} if key == "output" else scaled
    if isinstance(data, list | tuple):
        return [_resized(value, factor, key) for value in data]
    if not isinstance(data, int | float) or key.endswith(("eur_mwh", "per_mwh", "co2_t_mwh")):
        return data
    if key.endswith("_mw2h"):
        return data / factor
    return data * factor if key.endswith(("_mw", "_mwh", "_mw_h", "_mwh_h", "_eur", "_eur_h", "per_h")) else data
