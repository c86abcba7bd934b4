"""Time-of-use retail prices, and how a load responds to them."""

from __future__ import annotations

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, model_validator

from ..section import MAX_EUR, ONE_OR_MANY, ClockHour, Cost, Section


class Band(Section):
    """Hours that share a retail price."""

    hours: tuple[ClockHour, ...] = Field(min_length=1, max_length=24)
    """Local hours, 0 to 23."""
    price_eur_mwh: Annotated[tuple[Cost, ...], ONE_OR_MANY] = Field(min_length=1, max_length=20)
    """The price, or a list from which each day's bid picks one before the auction."""


class Retail(Section):
    """The load belongs to customers who pay a time-of-use price. Every hour is in exactly one band."""

    low: Band
    """The hours of low demand."""
    medium: Band
    """The hours of medium demand."""
    peak: Band
    """The hours of peak demand."""
    elasticity: float = Field(default=0, ge=-10, le=0)
    """The relative change in load per relative change in its band's price."""
    reference_price_eur_mwh: float | None = Field(default=None, gt=0, le=MAX_EUR)
    """The price at which the customers draw the stated profile. Needed with `elasticity`."""

    @model_validator(mode="after")
    def _bands_fit(self) -> Self:
        counts = Counter(hour for band in self.bands.values() for hour in band.hours)
        faults = [
            f"these hours are in {where}: {', '.join(hours)}"
            for where, hours in (
                ("no band", [str(hour) for hour in range(24) if not counts[hour]]),
                ("more than one band", [str(hour) for hour in range(24) if counts[hour] > 1]),
            )
            if hours
        ]
        if self.elasticity and self.reference_price_eur_mwh is None:
            faults.append("elasticity needs reference_price_eur_mwh")
        elif self.response_share(self.highest_price_eur_mwh) < -1:
            faults.append(f"at {self.highest_price_eur_mwh:g} EUR/MWh, this elasticity would take the load below zero")
        if faults:
            raise ValueError("\n".join(faults))
        return self

    @property
    def bands(self) -> dict[str, Band]:
        return {"low": self.low, "medium": self.medium, "peak": self.peak}

    @property
    def highest_price_eur_mwh(self) -> float:
        return max(price for band in self.bands.values() for price in band.price_eur_mwh)

    def band_at(self, hour: int) -> Band:
        return next(band for band in self.bands.values() if hour in band.hours)

    def response_share(self, price_eur_mwh: float) -> float:
        """The change in load = elasticity x (price - reference) / reference, as a share of the profile"""
        return (
            self.elasticity * (price_eur_mwh / self.reference_price_eur_mwh - 1) if self.reference_price_eur_mwh else 0
        )
