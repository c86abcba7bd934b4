"""The files that go to the market operator, and those that come back."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import Field

from ..assets.base import Asset
from ..calendar import Day
from ..section import Name, Section

UnitCode = Annotated[str, Field(pattern=r"^[A-Z0-9_/ -]{1,14}$")]


class RegisteredUnits(Section):
    """A bidding unit's codes at OMIE. A store has both, a generator or a consumer one."""

    sell: UnitCode | None = None
    """The code of the selling unit."""
    buy: UnitCode | None = None
    """The code of the buying unit."""

    @property
    def by_side(self) -> dict[str, str]:
        return {side: code for side, code in (("sell", self.sell), ("buy", self.buy)) if code}


class OmieFiles(Section):
    """Switches on OMIE's bid files, and reading its results."""

    agent: str = Field(pattern=r"^[A-Z0-9_ -]{1,16}$")
    """Your agent code."""
    units: dict[Name, RegisteredUnits] = Field(default={})
    """By bidding unit. Each needs its codes."""
    schemas: str | None = Field(default=None, min_length=1, max_length=1000)
    """A folder, relative to the portfolio's, with the XSD files that OMIE gave you. Every bid is validated by them."""
    programmes: str | None = Field(default=None, min_length=1, max_length=1000)
    """A folder, relative to the portfolio's, in which your programme files and OMIE's replies arrive."""

    def faults(self, units: Mapping[str, Sequence[Asset]]) -> list[str]:
        """What does not fit these bidding units."""
        faults = [
            f"omie.units has {name!r}, which is not one of the bidding units"
            for name in self.units
            if name not in units
        ]
        for name, assets in units.items():
            given = self.units.get(name, RegisteredUnits()).by_side
            if lacking := [f"`{side}`" for side in _sides(assets) if side not in given]:
                faults.append(f"omie.units has no {' and no '.join(lacking)} code for the bidding unit {name!r}")
        codes = Counter(code for registered in self.units.values() for code in registered.by_side.values())
        return faults + [
            f"omie.units has the code {code!r} more than once" for code, count in codes.items() if count > 1
        ]


def _sides(assets: Sequence[Asset]) -> list[str]:
    """The registered units that it must have. A consumer needs a selling unit only on a day when it offers to sell."""
    if any(asset.kind == "load" for asset in assets):
        return ["buy"]
    any_day = Day.of(dt.date(1990, 1, 1))
    draws = any(asset.model_copy(update={"outages": ()}).range_mw(any_day)[0].any() for asset in assets)
    return ["sell", "buy"] if draws else ["sell"]
