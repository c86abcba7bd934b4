"""Seeded variants of a portfolio file, for the benchmarks."""

from __future__ import annotations

import json
import random
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any

Table = dict[str, Any]
SPREAD = 0.05  # sizes and costs each move by up to this share


def example(name: str) -> Table:
    return tomllib.loads((files("bidflow.examples") / f"{name}.toml").read_text())


def write(portfolio: Table, path: Path) -> Path:
    path.write_text("".join(f"{key} = {_as_toml(value)}\n" for key, value in portfolio.items()))
    return path


def with_scenarios(portfolio: Table, **keys: Any) -> Table:
    return portfolio | {"scenarios": portfolio.get("scenarios", {}) | keys}


def with_branches(portfolio: Table, branches: int, **keys: Any) -> Table:
    """The same number of outcomes for each source that the tree names."""
    tree = portfolio["scenarios"]["tree"]
    sources = tree.keys() & {"day_ahead", "reserve", "intraday", "imbalance", "wind", "sun"}
    return with_scenarios(portfolio, tree=tree | dict.fromkeys(sources, branches) | keys)


def none_alike(portfolio: Table, copies: int = 1) -> Table:
    """Every asset `copies` times, each with a size and costs of its own."""
    rng, assets = random.Random(0), []
    for copy in range(copies):
        for asset in portfolio["assets"]:
            size, cost = (rng.uniform(1 - SPREAD, 1 + SPREAD) for _ in range(2))
            assets.append(_scaled("", asset, size, cost) | {"name": f"{asset['name']}-{copy + 1}"})
    return portfolio | {"assets": assets}


def _scaled(key: str, value: Any, size: float, cost: float) -> Any:
    if isinstance(value, dict):
        return {name: _scaled(name, inner, size, cost) for name, inner in value.items()}
    if isinstance(value, list):
        return [_scaled(key, inner, size, cost) for inner in value]
    if "_eur" in key or key.startswith("eur_"):
        return round(value * cost, 6)
    is_size = key == "scale" or (key.endswith(("_mw", "_mwh", "_mw_h")) and not key.startswith("per_"))
    return round(value * size, 6) if is_size else value


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_as_toml(inner)}" for key, inner in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    return json.dumps(value)
