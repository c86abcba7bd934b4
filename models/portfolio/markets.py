"""The markets that a portfolio trades in, and its limits there."""

import math
from typing import Annotated, Literal

from pydantic import Field, field_validator

from ..section import Cost, Megawatts, Pollutant, Section, Share


class DayAhead(Section):
    """The day-ahead auction."""

    price_steps: int | None = Field(default=None, ge=1, le=20)
    """Price ranges per period in which the model may choose a different quantity. Many steps on few paths overfit.
    By default, one per price outcome for a tree or history, and for paths 3: but 8 for a unit that burns fuel,
    and 1 for wind and PV alone. Steps for prices outside the sampled ones come on top."""
    price_forecasts: tuple[Annotated[str, Field(min_length=1)], ...] = Field(default=(), max_length=10)
    """Series that hold your own or a vendor's forecast of the day-ahead price, in EUR/MWh, as known at the gate. Each
    joins bidflow's predictors, weighted by its record. With too short a record, it is the centre."""
    blocks: bool = False
    """Each unit made only of thermal assets bids an exclusive group of up to five whole-day blocks, in `blocks.csv`.
    Other units keep their curves. For delivery from 2025-03-19."""
    block_margin_eur_mwh: float = Field(default=0, ge=0, le=1000)
    """A block is taken to clear only when its mean market price is this far above its own, since the market may
    reject a profitable block. The choice of blocks, the risk figures and settlement all count on it."""


class AssumedSpread(Section):
    """Imbalance prices assumed to be the day-ahead price minus and plus the larger of two amounts."""

    share_of_price: float = Field(default=0, ge=0, le=10)
    """A share of the absolute day-ahead price."""
    minimum_eur_mwh: Cost = 0
    """The least spread."""


class Imbalance(Section):
    """How deviations from what was sold are priced and avoided."""

    assumed_spread: AssumedSpread | None = None
    """Replaces the imbalance price series. Every report says so."""
    netted: bool = True
    """Whether deviations net over all bidding units, as they do for one balance-responsible party."""
    spread_floor_eur_mwh: float = Field(default=1, ge=0.01, le=1000)
    """The least that a deviation is expected to lose against the day-ahead price, so that it never pays."""
    spread_weight: float = Field(default=4, ge=1, le=100)
    """Multiplies that expected loss when deciding, in the plan and in delivery. It is never reported as cash."""


class Reserve(Section):
    """Reserve capacity. The table, even empty, switches the market on."""

    product: Literal["up_down", "band", "spinning"] | None = None
    """`up_down`: Spain's two capacity auctions. `band`: one band held both ways and paid once. `spinning`: the
    papers' upward reserve, with one curve whatever the day-ahead result. By default, Spain's product on the day."""
    call_share: Share = 0.05
    """The expected share of the reserve held that is called as energy, in each direction."""
    up_calls: str | None = None
    """A series with the share of upward reserve called in each period, for settlement."""
    down_calls: str | None = None
    """The same for downward reserve."""
    response_minutes: float = Field(default=10, gt=0, le=60)
    """A thermal unit may hold what it can ramp in this time."""
    backing_h: float = Field(default=1, ge=0, le=24)
    """Storage keeps the energy, or the room, for a full call that lasts this long."""
    price_steps: int = Field(default=5, ge=1, le=25)
    """Price ranges per period in a reserve curve."""


class Intraday(Section):
    """The intraday auctions. The table, even empty, switches the first on."""

    auctions: tuple[Annotated[int, Field(ge=1, le=3)], ...] = Field(default=(1,), min_length=1)
    """Which to trade. 1 closes at 15:00 and 2 at 22:00 the day before; 3 at 10:00 on the day, for 12:00 to 24:00."""
    cap_share: float = Field(default=0.3, ge=0, le=2)
    """The most that a unit sells or buys in each auction, as a share of its capacity. At 2, a store can turn from
    full sale to full purchase."""
    price_steps: int = Field(default=1, ge=1, le=4)
    """Price ranges per period in which the model may choose a different quantity. Limit prices come on top. More than
    one lets the legs of a store's trade clear apart, which has cost more than it earned."""
    trading_cost_eur_mwh: Cost = 0
    """Paid on each MWh traded in these auctions, for fees and slippage."""
    arbitrage: bool = False
    """Whether the morning's plan and the first auction may earn from an expected difference between the intraday and
    day-ahead prices. The second and third auctions always trade on their own forecast."""

    @field_validator("auctions")
    @classmethod
    def _in_order(cls, numbers: tuple[int, ...]) -> tuple[int, ...]:
        if list(numbers) != sorted(set(numbers)):
            raise ValueError("name each auction once, in order, as in [1, 2, 3]")
        return numbers


class Grid(Section):
    """The connection that all assets share."""

    max_import_mw: Megawatts | None = None
    """The most that the portfolio can draw."""
    max_export_mw: Megawatts | None = None
    """The most that the portfolio can feed in."""

    @property
    def limits_mw(self) -> tuple[float, float]:
        """Import and export, infinite where none is set."""
        imported, exported = (math.inf if mw is None else mw for mw in (self.max_import_mw, self.max_export_mw))
        return imported, exported


class Emissions(Section):
    """What emissions cost."""

    price_eur_kg: dict[Pollutant, Cost] = Field(default={})
    """A price per pollutant, charged on actual output."""
    quota_kg: dict[Pollutant, float] = Field(default={})
    """A free daily allowance per pollutant: what is left is sold, and any excess bought, at its price."""

    @property
    def allowance_eur(self) -> float:
        return sum(quota_kg * self.price_eur_kg[pollutant] for pollutant, quota_kg in self.quota_kg.items())
