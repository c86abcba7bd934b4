"""What the three studies' reports share."""

from collections.abc import Sequence

from ...models.studies.information import Worth
from ..outputs.study_files import Context
from .page import Banner, Section, Sentences, Tile, data_banners, number, render_page
from .wording import WARNINGS_TITLE


def open_range(worth: Worth) -> str:
    """What the solver's gaps leave open of a difference."""
    low, high = number(worth.low_eur), number(worth.high_eur)
    return "exact" if low == high else f"{low} to {high}"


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
