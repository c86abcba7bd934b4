"""A tax on revenue, whose rate may change from one date to the next."""

import datetime as dt
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, Discriminator, Field, Tag

from ..section import Section

TaxShare = Annotated[float, Field(ge=0, lt=1)]


class TaxRate(Section):
    """A rate that holds until the next one starts."""

    start: dt.date
    """The first delivery day."""
    share: TaxShare
    """0.07 for 7%."""


def _in_order(rates: tuple[TaxRate, ...]) -> tuple[TaxRate, ...]:
    if any(a.start >= b.start for a, b in pairwise(rates)):
        raise ValueError("each rate must start after the one before")
    return rates


TaxRates = Annotated[
    Annotated[TaxShare, Tag("a number")]
    | Annotated[tuple[TaxRate, ...], Field(min_length=1, max_length=400), AfterValidator(_in_order), Tag("a list")],
    Discriminator(lambda value: "a list" if isinstance(value, list | tuple) else "a number"),
]
