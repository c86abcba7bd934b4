"""Where a portfolio's series come from."""

from typing import Literal

from pydantic import Field

from .section import Name, Section


class Site(Section):
    """A place with its own weather."""

    name: Name
    """Assets refer to the site by this name."""
    latitude: float = Field(ge=-90, le=90)
    """Degrees north."""
    longitude: float = Field(ge=-180, le=180)
    """Degrees east; most of Spain is negative."""


class Simulation(Section):
    """Runs the portfolio on a seeded, simulated market whenever no `--data` is given."""

    seed: int = Field(default=1, ge=0)
    """Picks the simulated history."""
    period_minutes: Literal[15, 60] | None = None
    """The simulated market's period. By default, the real market's on the same day."""


class Sources(Section):
    """The services and files that fill the store."""
