"""The base of every table in a portfolio file."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

MAX_MW = 100_000.0
MAX_EUR = 1e8

# Names become folder names and spreadsheet cells, so they start with a letter or digit and hold no markup or slash.
Name = Annotated[
    str, StringConstraints(pattern=r"^[\p{L}\p{N}]([\p{L}\p{M}\p{N} _.\-]*[\p{L}\p{M}\p{N}_])?$", max_length=64)
]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Megawatts = Annotated[float, Field(ge=0, le=MAX_MW)]
Capacity = Annotated[float, Field(gt=0, le=MAX_MW)]
Cost = Annotated[float, Field(ge=0, le=MAX_EUR)]
Price = Annotated[float, Field(ge=-MAX_EUR, le=MAX_EUR)]
Hours = Annotated[float, Field(ge=0, le=8760)]


class Section(BaseModel):
    """Frozen, and refuses unknown keys. A field's docstring is its entry in the portfolio reference."""

    model_config = ConfigDict(
        frozen=True, validate_default=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )
