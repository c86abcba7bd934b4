"""The base of every table in a portfolio file, and the types of its keys."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

MAX_MW = 100_000.0
MAX_EUR = 1e8
KG_PER_LB = 0.45359237

Pollutant = Literal["so2", "nox", "co2"]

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


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


def _covers_the_day(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) not in (1, 24):
        raise ValueError(f"give one value, or 24 by local hour, not {len(values)}")
    return values * (24 // len(values))


ONE_OR_MANY = BeforeValidator(_as_list)
ClockHour = Annotated[int, Field(ge=0, le=23)]
HourlyMegawatts = Annotated[tuple[Megawatts, ...], ONE_OR_MANY, AfterValidator(_covers_the_day)]
HourlyPrices = Annotated[tuple[Price, ...], ONE_OR_MANY, AfterValidator(_covers_the_day)]
