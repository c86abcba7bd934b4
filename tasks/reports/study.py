"""What the three studies' reports share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...models.arrays import Floats
from ...models.calendar import Day
from ...models.studies.information import Worth
from ..outputs.study_files import Context
from .charts import COLOURS, chart
from .day_axis import label_day, steps
from .page import Banner, Chart, Section, Sentences, Tile, data_banners, number, render_page
from .wording import WARNINGS_TITLE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def open_range(worth: Worth) -> str:
    """What the solver's gaps leave open of a difference."""
    low, high = number(worth.low_eur), number(worth.high_eur)
    return "exact" if low == high else f"{low} to {high}"


def line_widths(count: int) -> list[float]:
    """Each is thinner than the one before, so that lines which coincide all show."""
    return np.linspace(1.2, min(1 + 0.6 * count, 3.2), count)[::-1].tolist()


def period_chart(title: str, unit: str, lines: Mapping[str, Floats | None], day: Day) -> Chart | None:
    """Each line keeps the colour of its place, whichever others are missing. A chart of nothing is left out."""
    drawn = [
        (label, values, COLOURS[place % len(COLOURS)])
        for place, (label, values) in enumerate(lines.items())
        if values is not None and np.isfinite(values).all()
    ]

    def draw(axes: Axes) -> None:
        for (label, values, colour), width in zip(drawn, line_widths(len(drawn)), strict=True):
            steps(axes, day, values, color=colour, linewidth=width, label=label)
        label_day(axes, day, unit)

    return chart(title, draw, height_in=2.2) if any(np.abs(values).max() >= 0.005 for _, values, _ in drawn) else None


def render_study(context: Context, title: str, subtitle: str, tiles: Sequence[Tile], sections: list[Section]) -> str:
    banners = data_banners(context.portfolio, context.simulated)
    if count := len(context.warnings):
        banners.append(Banner(f"{count} warning{'s' * (count > 1)}", "See the end of the page.", "info"))
    sentences = [Sentences("Warnings", context.warnings or ["None."]), Sentences("Assumptions", context.notes)]
    return render_page(
        f"{context.portfolio.name}: {title}",
        f"For {context.day.date:%A} {context.day.date}. {subtitle}",
        banners=banners,
        tiles=tiles,
        sections=[*sections, Section(WARNINGS_TITLE, sentences)],
    )
