"""Reads a portfolio file, and reports all its faults in one message."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...models.errors import InputError
from ...models.portfolio.schema import Portfolio
from ..readers.text import decode, read_bytes
from ..readers.toml import Place, fold, line_numbers, parse_toml
from .portfolio_faults import check

MAX_PORTFOLIO_BYTES = 2 * 10**6
MAX_FAULTS_SHOWN = 50


class PortfolioError(InputError):
    def __init__(self, origin: str, faults: list[str]) -> None:
        super().__init__(origin, faults)
        self.faults = tuple(faults)

    def __str__(self) -> str:
        count, more = len(self.faults), len(self.faults) - MAX_FAULTS_SHOWN
        lines = [f"{self.args[0]} has {count} fault{'s' * (count > 1)}:", *self.faults[:MAX_FAULTS_SHOWN]]
        return "\n  ".join(lines + [f"and {more} more"] * (more > 0))


def load_portfolio(path: Path | str) -> Portfolio:
    path = Path(path)
    try:
        text = decode(read_bytes(path, MAX_PORTFOLIO_BYTES))
    except ValueError as error:
        raise InputError(f"{path}: {error}; a portfolio is a TOML file") from None
    data, faults = parse_toml(text)
    if faults:
        raise PortfolioError(str(path), faults)
    return validate_portfolio(data, str(path), line_numbers(text))


def validate_portfolio(
    data: Mapping[str, Any], origin: str = "The portfolio", lines: Mapping[Place, int] | None = None
) -> Portfolio:
    """A portfolio from nested dicts and lists, such as `portfolio.model_dump(exclude_unset=True)` with a change."""
    portfolio, tidied, faults = check(Portfolio, data)
    if portfolio is not None:
        return portfolio
    located = sorted(((_line(place, lines or {}), place, cause) for place, cause in faults), key=lambda item: item[0])
    described = [
        ": ".join(filter(None, (f"line {line}" if line else "", _describe(place, tidied), cause)))
        for line, place, cause in located
    ]
    raise PortfolioError(origin, described)


def _line(place: Place, lines: Mapping[Place, int]) -> int:
    folded = tuple(fold(part) if isinstance(part, str) else part for part in place)
    return next((lines[folded[:depth]] for depth in range(len(folded), 0, -1) if folded[:depth] in lines), 0)


def _describe(place: Place, data: Any) -> str:
    """A place such as `assets[2] "G1".max_mw`, counting from 1."""
    text = ""
    for part in place:
        if isinstance(part, int):
            data = data[part] if isinstance(data, list) and part < len(data) else None
            name = data.get("name") if isinstance(data, dict) else None
            text += f"[{part + 1}]" + (f' "{name[:64]}"' if isinstance(name, str) and name.isprintable() else "")
        else:
            data = data.get(part) if isinstance(data, dict) else None
            text += f".{part[:64]}" if part.isprintable() else f".{part[:64]!r}"
    return text.removeprefix(".")
