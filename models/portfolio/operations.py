"""How a portfolio is run every day."""

import datetime as dt
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..auctions import BIDDING_WINDOW, SECOND_INTRADAY, THIRD_INTRADAY, Auction
from ..calendar import GATE_TIME
from ..section import Section


def _not_a_number(value: object) -> object:
    if isinstance(value, int | float):  # pydantic would read 11 as eleven seconds past midnight
        raise ValueError('write a time of day, such as "11:05"')
    return value


def _on_a_madrid_minute(time: dt.time) -> dt.time:
    if time.tzinfo is not None or time.second or time.microsecond:
        raise ValueError('write hours and minutes in Madrid, such as "11:05", without seconds or an offset')
    if time.hour == 2:
        raise ValueError("02:00 to 02:59 is skipped or repeated when the clocks change")
    return time


ClockTime = Annotated[dt.time, BeforeValidator(_not_a_number), AfterValidator(_on_a_madrid_minute)]


class Operations(Section):
    """Schedules, the cut-off and who is told of a failure. Times are in Europe/Madrid."""

    bid_time: ClockTime = dt.time(11, 5)
    """When `serve` starts the bid, on the day before delivery. The national forecasts are out by 11:00."""
    cut_off_time: ClockTime = dt.time(11, 40)
    """Late data is retried until this time. It lies from `bid_time` to before the 12:00 gate."""
    retry_minutes: float = Field(default=3, ge=0.01, le=60)
    """The wait between two tries for late data."""
    fallback: bool = False
    """Whether to publish a simpler bid, marked as a fallback, when the usual one cannot be made."""
    rebid_time: ClockTime = dt.time(14, 15)
    """When `serve` starts the re-bid of a portfolio with `[reserve]` or `[intraday]`. It is after the gate."""
    rebid_2_time: ClockTime = dt.time(21, 15)
    """When `serve` starts the second intraday auction's re-bid: from 21:00 to before its 22:00 gate."""
    rebid_3_time: ClockTime = dt.time(9, 15)
    """The same for the third, on the delivery day: from 09:00 to before its 10:00 gate."""
    rebid_margin_minutes: float = Field(default=12, ge=1, le=60)
    """A re-bid retries late data until this long before its gate."""
    schedule_delay_minutes: int = Field(default=25, ge=0, le=60)
    """`serve` makes the schedule this long after each result is due. OMIE's final programmes follow it by 20."""
    settle_time: ClockTime = dt.time(9)
    """When `serve` starts the settlement."""
    settle_after_days: int | None = Field(default=None, ge=1, le=60)
    """How many days after delivery the scheduled settlement runs. Raise it if meter readings come later.
    By default 1. If an asset with no meter is settled on past weather that runs days behind, that delay plus 2."""
    webhook_env: str = Field(default="BIDFLOW_WEBHOOK_URL", pattern=r"^[A-Za-z_][A-Za-z0-9_]*$", max_length=100)
    """The name of the environment variable that holds a webhook's URL. Failures are posted there as JSON."""
    webhook_url: str | None = Field(
        default=None, pattern=r"^https?://[^\s/]\S*$", max_length=2000, repr=False, exclude=True
    )
    """A webhook's URL, used in place of `webhook_env`. It is left out of every log and output."""
    notification_block: str | None = Field(default=None, pattern=r"^[a-z0-9-]+/[a-z0-9-]+$", max_length=200)
    """A Prefect notification block that is told of failures, as `type/name`: `slack-webhook/trading-desk`."""

    @model_validator(mode="after")
    def _times_are_in_order(self) -> Self:
        faults = []
        if self.bid_time > self.cut_off_time:
            faults.append(f"bid_time {self.bid_time:%H:%M} is after cut_off_time {self.cut_off_time:%H:%M}")
        if self.cut_off_time >= GATE_TIME:
            faults.append(f"cut_off_time {self.cut_off_time:%H:%M} is not before the {GATE_TIME:%H:%M} gate")
        if self.rebid_time <= GATE_TIME:
            faults.append(f"rebid_time {self.rebid_time:%H:%M} is not after the {GATE_TIME:%H:%M} gate")
        for auction in (SECOND_INTRADAY, THIRD_INTRADAY):
            opens = (dt.datetime.combine(dt.date.max, auction.gate_time) - BIDDING_WINDOW).time()
            if not opens <= (time := self.start_time(auction)) < auction.gate_time:
                faults.append(
                    f"{auction.folder}_time {time:%H:%M} is outside the hour in which that auction takes bids, "
                    f"{opens:%H:%M} to {auction.gate_time:%H:%M}"
                )
        if faults:
            raise ValueError("\n".join(faults))
        return self

    def start_time(self, auction: Auction) -> dt.time:
        return (self.bid_time, self.rebid_time, self.rebid_2_time, self.rebid_3_time)[auction.number]
