"""How a portfolio is run every morning."""

from .section import Section


class Operations(Section):
    """Schedules, the cut-off and who is told of a failure."""
