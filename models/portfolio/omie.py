"""The files that go to the market operator, and those that come back."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import Field

from ..assets.base import Asset
from ..section import Name, Section

UnitCode = Annotated[str, Field(pattern=r"^[A-Z0-9_/ -]{1,14}$")]


class RegisteredUnits(Section):
    """A bidding unit's codes at OMIE. A store has both, a generator or a consumer one."""

    sell: UnitCode | None = None
    """The code of the selling unit."""
    buy: UnitCode | None = None
    """The code of the buying unit."""


class OmieFiles(Section):
    """Switches on OMIE's bid files, and reading its results."""

    agent: str = Field(pattern=r"^[A-Z0-9_ -]{1,16}$")
    """Your agent code."""
    units: dict[Name, RegisteredUnits] = Field(default={})
    """By bidding unit."""
    schemas: str | None = Field(default=None, min_length=1, max_length=1000)
    """A folder, relative to the portfolio's, with the XSD files that OMIE gave you. Every bid is validated by them."""
    programmes: str | None = Field(default=None, min_length=1, max_length=1000)
    """A folder, relative to the portfolio's, in which your programme files and OMIE's replies arrive."""

    def faults(self, units: Mapping[str, Sequence[Asset]]) -> list[str]:
        """What does not fit these bidding units."""
        return [
            f"omie.units has {name!r}, which is not one of the bidding units"
            for name in self.units
            if name not in units
        ]
