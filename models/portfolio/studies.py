"""How a trade-off front is traced and a point chosen from it."""

from .section import Section


class FrontierSettings(Section):
    """Settings for `bidflow frontier`."""
