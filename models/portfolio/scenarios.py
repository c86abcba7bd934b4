"""How scenarios are made."""

from typing import Literal

from pydantic import Field

from .section import Section


class ScenarioSettings(Section):
    """How the day's uncertainty is sampled."""

    method: Literal["paths", "tree", "history"] = "paths"
    """Correlated whole-day `paths`, the papers' product `tree`, or days from `history`."""
    seed: int = Field(default=0, ge=0)
    """The same seed and inputs give the same offers."""
