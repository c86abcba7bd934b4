"""The one layout of every report: a self-contained page of banners, headline tiles and sections."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import jinja2
from markupsafe import Markup

from ...models.portfolio.schema import Portfolio
from .wording import SIMULATED_NOTE

BLANK = "\N{EN DASH}"


@dataclass(frozen=True)
class Banner:
    """What a reader must know before any figure."""

    label: str
    text: str
    tone: Literal["alert", "caution", "info", "good"] = "caution"


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Link:
    """A table cell that leads to a path relative to the report."""

    text: str
    path: str


@dataclass(frozen=True)
class Table:
    """Cells are text or links. The first `text_columns` are set left, and the rest right, as numbers are."""

    kind: ClassVar[str] = "table"
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    caption: str = ""
    text_columns: int = 1
    strong_rows: Sequence[int] = ()  # counted from 0: a total, or the chosen point
    wide: bool = False


@dataclass(frozen=True)
class Chart:
    """Made by `charts.chart`."""

    kind: ClassVar[str] = "chart"
    title: str
    svg: Markup
    legend: Sequence[tuple[str, str, str]] = ()  # label, colour, and "line", "dashed", "dot" or "area"
    caption: str = ""
    wide: bool = False


@dataclass(frozen=True)
class Sentences:
    kind: ClassVar[str] = "sentences"
    title: str
    items: Sequence[str]
    wide: bool = False


@dataclass(frozen=True)
class Fragment:
    """A block with a template of its own, from `render_fragment`."""

    kind: ClassVar[str] = "fragment"
    title: str
    html: Markup
    wide: bool = False


Block = Table | Chart | Sentences | Fragment


@dataclass(frozen=True)
class Section:
    """Blocks sit two abreast, unless wide or on a phone. A None is left out, and so is a section of nothing else."""

    title: str
    blocks: Sequence[Block | None]
    intro: str = ""
    folded: bool = False


def render_page(
    title: str,
    subtitle: str = "",
    *,
    banners: Sequence[Banner] = (),
    tiles: Sequence[Tile] = (),
    sections: Sequence[Section] = (),
    reload_s: int | None = None,
) -> str:
    """Every string is shown as text, whatever it holds."""
    page = _templates().get_template("page.html")
    return page.render(
        title=title, subtitle=subtitle, banners=banners, tiles=tiles, sections=sections, reload_s=reload_s
    )


def render_fragment(title: str, template: str, *, wide: bool = False, **values: Any) -> Fragment:
    return Fragment(title, Markup(_templates().get_template(template).render(values)), wide)


def data_banners(portfolio: Portfolio, simulated: bool) -> list[Banner]:
    """What every report says of its prices."""
    banners = []
    if simulated:
        banners.append(Banner("Simulated", SIMULATED_NOTE))
    if spread := portfolio.imbalance.assumed_spread:
        text = (
            f"Imbalance prices are assumed: the day-ahead price minus and plus {100 * spread.share_of_price:g}% of it, "
            f"or {spread.minimum_eur_mwh:g} EUR/MWh if that is more."
        )
        banners.append(Banner("Assumed", text, "info"))
    return banners


def number(value: float | None, decimals: int = 0, unit: str = "") -> str:
    """With thousands marked, never as -0, and a dash for what is not known."""
    if value is None or not math.isfinite(value):
        return BLANK
    return f"{value:z,.{decimals}f}" + (f"\N{NO-BREAK SPACE}{unit}" if unit else "")


def euros(value_eur: float | None) -> str:
    return number(value_eur, 0, "EUR")


def percent(share: float | None, decimals: int = 1) -> str:
    return BLANK if share is None or not math.isfinite(share) else f"{number(100 * share, decimals)}%"


@functools.cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(str(__package__)),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
