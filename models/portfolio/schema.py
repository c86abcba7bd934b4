"""The portfolio file as a whole."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from typing import Self

from pydantic import Field, model_validator

from ..assets.base import Asset, Site, States, Uncertain
from ..assets.battery import Battery
from ..assets.kinds import AnyAsset
from ..assets.thermal.unit import Thermal
from ..auctions import AUCTIONS, DAY_AHEAD, FIRST_INTRADAY, RESERVE_GATE_TIME, Auction
from ..section import Name, Section
from ..series import GAS_PRICE, NATIONAL_FORECASTS, SHORTFALL_PRICE, SURPLUS_PRICE
from .markets import DayAhead, Emissions, Grid, Imbalance, Intraday, Reserve
from .omie import OmieFiles
from .operations import Operations
from .planning import Decisions, RiskSettings, SolverSettings
from .scenarios import ScenarioSettings
from .sources import Simulation, Sources
from .studies import FrontierSettings

MAX_ASSETS = 500


class Portfolio(Section):
    """A producer's or consumer's assets, markets and data."""

    format_version: int = Field(default=1, ge=1, le=1)
    """The version of this file format."""
    name: Name
    """Names the output folder and the default bidding unit."""
    assets: tuple[AnyAsset, ...] = Field(min_length=1, max_length=MAX_ASSETS)
    sites: tuple[Site, ...] = ()
    sources: Sources | None = None
    simulation: Simulation | None = None
    day_ahead: DayAhead = DayAhead()
    imbalance: Imbalance = Imbalance()
    reserve: Reserve | None = None
    intraday: Intraday | None = None
    grid: Grid = Grid()
    emissions: Emissions = Emissions()
    risk: RiskSettings = RiskSettings()
    decisions: Decisions = Decisions()
    scenarios: ScenarioSettings = ScenarioSettings()
    solver: SolverSettings = SolverSettings()
    frontier: FrontierSettings = FrontierSettings()
    operations: Operations = Operations()
    omie: OmieFiles | None = None

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        faults = [
            f"two {what} are named {name!r}"
            for what, items in (("assets", self.assets), ("sites", self.sites))
            for name, count in Counter(item.name for item in items).items()
            if count > 1
        ]
        sites = {site.name for site in self.sites}
        faults += [
            f"asset {need.asset!r} is at site {need.site!r}, which is not in [[sites]]"
            for need in self.uncertain
            if need.site is not None and need.site not in sites
        ]
        faults += [
            f"emissions.quota_kg has {pollutant}, but emissions.price_eur_kg gives it no price"
            for pollutant in self.emissions.quota_kg
            if pollutant not in self.emissions.price_eur_kg
        ]
        faults += [
            f"{name} cannot be a fuel's price, which is a daily series of its own, such as {GAS_PRICE}"
            for name in self.daily_series
            if name in self._finer_series()
        ]
        faults += self.omie.faults(self.units) if self.omie else []
        if self.day_ahead.blocks and self.frontier.daily_bid:
            faults.append("frontier.daily_bid chooses among curves: leave it out, or set day_ahead.blocks = false")
        if sum(isinstance(asset, Battery) and not asset.buys for asset in self.assets) > 1:
            faults.append("only one battery may leave the market out of charge_from; describe them as one")
        if faults:
            raise ValueError("\n".join(faults))
        return self

    def _finer_series(self) -> set[str]:
        meters = [need.metered for need in self.uncertain if need.metered]
        return {
            *(auction.price for auction in AUCTIONS),
            *(SURPLUS_PRICE, SHORTFALL_PRICE, *NATIONAL_FORECASTS, *self.day_ahead.price_forecasts),
            *(name for meter in meters for name in (meter.actual, *meter.predictors, *meter.updates)),
        }

    @property
    def uncertain(self) -> list[Uncertain]:
        """The assets' uncertain inputs."""
        return [need for asset in self.assets if (need := asset.uncertain()) is not None]

    @property
    def daily_series(self) -> list[str]:
        """The series that price its fuel and that fuel's CO2."""
        return list(dict.fromkeys(name for a in self.assets if a.burns for name in a.burns.series.values()))

    @property
    def units(self) -> dict[str, list[Asset]]:
        """Each bidding unit's assets."""
        units: dict[str, list[Asset]] = {}
        for asset in self.assets:
            units.setdefault(asset.unit or self.name, []).append(asset)
        return units

    @property
    def block_units(self) -> list[str]:
        """The units that bid an exclusive group in place of a day-ahead curve."""
        units = self.units.items() if self.day_ahead.blocks else ()
        return [unit for unit, assets in units if all(isinstance(asset, Thermal) for asset in assets)]

    @property
    def bids_only_blocks(self) -> bool:
        return len(self.block_units) == len(self.units)

    @property
    def balance_groups(self) -> list[list[str]]:
        """The sets of bidding units whose deviations net."""
        return [list(self.units)] if self.imbalance.netted else [[unit] for unit in self.units]

    @property
    def is_consumer(self) -> bool:
        return any(asset.kind == "load" for asset in self.assets)

    @property
    def needs_rebid(self) -> bool:
        return self.reserve is not None or self.intraday is not None

    @property
    def intraday_auctions(self) -> list[Auction]:
        return [AUCTIONS[number] for number in self.intraday.auctions] if self.intraday else []

    @property
    def gates(self) -> list[Auction]:
        """The auctions at whose gates it makes offers, in order. Reserve is offered at the first intraday one's."""
        return sorted({DAY_AHEAD, *self.intraday_auctions, *[FIRST_INTRADAY] * (self.reserve is not None)})

    def closes(self, auction: Auction, date: dt.date) -> dt.datetime:
        """When the first of the markets that it offers in at this gate stops taking offers."""
        is_reserve_alone = auction > DAY_AHEAD and auction not in self.intraday_auctions
        return auction.at(date, RESERVE_GATE_TIME if is_reserve_alone else auction.gate_time)

    def trading_up_to(self, last: Auction) -> Portfolio:
        """The portfolio without the intraday auctions after `last`."""
        kept = tuple(auction.number for auction in self.intraday_auctions if auction <= last)
        intraday = self.intraday.model_copy(update={"auctions": kept}) if self.intraday and kept else None
        return self.model_copy(update={"intraday": intraday})

    def initial_states(self) -> States:
        return {asset.name: asset.initial_state() for asset in self.assets}

    def site(self, name: str) -> Site:
        return next(site for site in self.sites if site.name == name)
