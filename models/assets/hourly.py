"""Keys that follow the local hour."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from ..portfolio.section import Megawatts, Price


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
