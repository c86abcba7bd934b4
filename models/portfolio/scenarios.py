"""How scenarios are made."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..section import Section

MAX_SCENARIOS = 20_000
Branches = Annotated[int, Field(ge=1, le=200)]


class TreeSettings(Section):
    """The papers' product tree: how many outcomes each source keeps. A source that the portfolio lacks has one."""

    day_ahead: Branches = 5
    """Day-ahead price paths."""
    reserve: Branches = 3
    """Reserve price paths."""
    intraday: Branches = 3
    """Paths of the difference between the intraday and day-ahead prices."""
    imbalance: Branches = 3
    """Paths of the two imbalance spreads."""
    wind: Branches = 3
    """Wind paths."""
    sun: Branches = 3
    """Paths of irradiance and temperature."""
    load: Branches = 1
    """Load paths."""
    wind_with_sun: bool = False
    """Makes wind and sun one source, with `wind` outcomes."""
    samples: int = Field(default=5000, ge=200, le=20_000)
    """Draws per source before reduction."""
    fit_days: int = Field(default=30, ge=7, le=365)
    """Each hour's distribution is fitted on this many past days."""


class ScenarioSettings(Section):
    """How the day's uncertainty is sampled. A set holds at most 20,000 scenarios."""

    method: Literal["paths", "tree", "history"] = "paths"
    """Correlated whole-day `paths`, the papers' product `tree`, or days from `history`."""
    seed: int = Field(default=0, ge=0)
    """The same seed and inputs give the same offers."""
    paths: int | None = Field(default=None, ge=1, le=1000)
    """Price paths for `paths`. By default 80, and 30 with thermal units. On a quarter-hourly day, 30 and 16;
    wind and PV alone keep 80."""
    draws: int = Field(default=6, ge=1, le=100)
    """Draws of wind, sun and load under each price path."""
    history_days: int = Field(default=10, ge=1, le=365)
    """How many of the last known days `history` takes."""
    tree: TreeSettings = TreeSettings()
    price_distribution: Literal["normal", "empirical"] = "normal"
    """Errors of the transformed day-ahead price in `paths`: `normal`, or resampled past days."""
    wind_distribution: Literal["weibull", "rayleigh"] = "weibull"
    """The family of wind speed. Metered output, which is bounded, is always Beta."""
    sun_distribution: Literal["beta", "normal"] = "beta"
    """The family of irradiance and of metered solar output."""

    @model_validator(mode="after")
    def _is_not_too_large(self) -> Self:
        if (count := (self.paths or 1) * self.draws) > MAX_SCENARIOS:
            raise ValueError(f"paths x draws is {count:,} scenarios, above the limit of {MAX_SCENARIOS:,}: lower one")
        return self
