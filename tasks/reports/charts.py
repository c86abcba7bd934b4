"""Matplotlib figures as inline SVG, in one style."""

from __future__ import annotations

import io
import logging
import re
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

from markupsafe import Markup

from .page import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, GREY, RULE = "#1c2733", "#64707d", "#e3e7eb"
BLUE, ORANGE, GREEN, RED, PURPLE, YELLOW = "#1f6fb2", "#e07b28", "#2a9474", "#c2413b", "#8563ad", "#e3b223"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, YELLOW, "#58b4d8", "#8c6249", "#d17fae", GREY)

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#aab3bc",
    "axes.formatter.limits": (-5, 12),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.labelcolor": GREY,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.color": RULE,
    "lines.linewidth": 1.6,
    "svg.fonttype": "none",
    "svg.hashsalt": "bidflow",  # the same figure gives the same bytes
    "text.color": INK,
    "text.parse_math": False,  # a name with dollar signs is not a formula
    "xtick.color": GREY,
    "ytick.color": GREY,
    "ytick.major.size": 0,
}
_ONE_AT_A_TIME = threading.Lock()  # Matplotlib's style is global


def chart(
    title: str, draw: Callable[[Axes], object], caption: str = "", *, wide: bool = False, height_in: float = 2.7
) -> Chart:
    """Calls `draw` on fresh axes. Whatever it gives a `label` is listed in a legend above the plot."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it announces the building of its font cache
    import matplotlib  # late: only reports need it
    from matplotlib.figure import Figure

    with _ONE_AT_A_TIME, matplotlib.rc_context():
        matplotlib.rcdefaults()  # the user's own Matplotlib settings do not restyle the report
        matplotlib.rcParams.update(_STYLE)
        figure = Figure(figsize=(11 if wide else 5.3, height_in), layout="constrained")
        axes = figure.add_subplot()
        axes.set_prop_cycle(color=COLOURS)
        draw(axes)
        legend = {
            label: _swatch(handle)
            for each in figure.axes
            for handle, label in zip(*each.get_legend_handles_labels(), strict=True)
        }
        file = io.StringIO()
        figure.savefig(
            file, format="svg", transparent=True, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
        )
    return Chart(title, _inline(file.getvalue()), [(label, *look) for label, look in legend.items()], caption, wide)


def mark_thousands(axis: Any) -> None:
    """Labels `axes.xaxis` or `axes.yaxis` as 12,500."""
    axis.set_major_formatter(lambda value, _: f"{round(value, 6):z,.10g}")


def _swatch(handle: Any) -> tuple[str, str]:
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.colors import to_hex, to_rgba_array
    from matplotlib.container import Container
    from matplotlib.lines import Line2D

    if isinstance(handle, Container):
        handle = handle.get_children()[0]
    if isinstance(handle, Line2D):
        colour, shape = handle.get_color(), {"-": "line", "None": "dot"}.get(str(handle.get_linestyle()), "dashed")
    elif isinstance(handle, LineCollection) or not to_rgba_array(handle.get_facecolor())[:, 3].any():
        colour, shape = handle.get_edgecolor(), "line"
    else:
        colour, shape = handle.get_facecolor(), "dot" if isinstance(handle, PathCollection) else "area"
    colours = to_rgba_array(cast(Any, colour), handle.get_alpha())
    return to_hex(tuple(colours[0]), keep_alpha=True) if len(colours) else GREY, shape


def _inline(svg: str) -> Markup:
    """Leaves the size, fonts and styles to the page, and drops group ids, which would repeat in it."""
    box = re.search(r'viewBox="[^"]+"', svg)
    assert box is not None
    body = svg[svg.index(">", box.end()) + 1 :]
    body = re.sub(r"<style.*?</style>|(?<=<g) id=\"[^\"]*\"", "", body, flags=re.DOTALL)
    body = re.sub(r"<[^>]+>\s*", lambda tag: _tidy(tag[0]), body)
    return Markup(f'<svg {box[0]} role="img">{body}')


def _tidy(tag: str) -> str:
    tag = re.sub(r"font-family: [^;\"]+;? ?", "", " ".join(tag.split()))
    return re.sub(r"(?<=\.\d\d)\d+", "", tag) if tag.startswith("<path") else tag
