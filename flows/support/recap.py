"""What a flow hands back for the terminal to show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Recap:
    title: str
    figures: Sequence[tuple[str, str]] = ()  # label, formatted value
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    folder: Path | None = None
    marks: Sequence[str] = ()  # of simulated, late, fallback
    page: str = "report.html"  # in the folder
    overview: Path | None = None


def euros(amount_eur: float) -> str:
    return f"{round(amount_eur):,} EUR"
