"""The ways of bidding a portfolio that `compare` sets side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from ..assets.base import Asset
from ..assets.battery import Battery
from ..assets.thermal.unit import Thermal
from ..errors import InputError
from ..portfolio.schema import Portfolio
from .variants import in_blocks, on_profit_alone, with_assets, with_keys

Group = Literal["coordination", "markets", "bid_form"]


@dataclass(frozen=True)
class Arrangement:
    name: str
    group: Group  # how the assets bid together, what the joint bid has to do without, or what form the bids take
    meaning: str
    portfolio: Portfolio
    loosens: tuple[str, ...] = ()  # the arrangements whose every plan is open to this one too


def arrangements(portfolio: Portfolio) -> list[Arrangement]:
    """Each comes after those that it loosens, and `joint` comes last."""
    joint = _in_units(portfolio, dict.fromkeys((asset.kind for asset in portfolio.assets), portfolio.name), netted=True)
    tighter = [*_coordination(portfolio), *_markets(joint)]
    meaning = "One curve for all assets, and one imbalance"
    return [*tighter, Arrangement("joint", "coordination", meaning, joint, tuple(case.name for case in tighter))]


def asked_names(portfolio: Portfolio, asked: Sequence[str]) -> list[str]:
    """The arrangements asked for, in the order of `compare`. A name may hold several, with commas between."""
    known = [case.name for case in arrangements(portfolio)]
    names = {name.strip() for text in asked for name in text.split(",")}
    if unknown := sorted(names - {"all", *known}):
        raise InputError(
            f"--arrangements: {portfolio.name!r} has no arrangement {unknown[0][:40]!r}. "
            f"It has {', '.join(known)}; or write all."
        )
    return [name for name in known if names & {name, "all"}]


def bid_forms(portfolio: Portfolio) -> list[Arrangement]:
    """The portfolio in its own units, with curves and then with blocks, if it bids any."""
    plain = on_profit_alone(portfolio)
    forms = [
        Arrangement("curves", "bid_form", "A curve for every unit", plain),
        Arrangement("blocks", "bid_form", "An exclusive group for each thermal unit", in_blocks(plain, True)),
    ]
    return forms if portfolio.block_units else []


def _in_units(portfolio: Portfolio, unit_of_kind: dict[str, str], *, netted: bool) -> Portfolio:
    if len(set(unit_of_kind.values())) == 1:  # one technology: every arrangement is the same model
        unit_of_kind, netted = dict.fromkeys(unit_of_kind, portfolio.name), True
    moved = with_assets(portfolio, lambda asset: {"unit": unit_of_kind[asset.kind]})
    return with_keys(moved, "imbalance", netted=netted)


def _coordination(portfolio: Portfolio) -> Iterator[Arrangement]:
    own: dict[str, str] = {asset.kind: asset.kind for asset in portfolio.assets}
    separate = _in_units(portfolio, own, netted=False)
    yield Arrangement("separate", "coordination", "A curve and an imbalance for each technology", separate)
    if {"wind", "thermal"} < own.keys():
        paired = _in_units(portfolio, own | dict.fromkeys(("wind", "thermal"), "wind_thermal"), netted=False)
        meaning = "Wind and thermal bid jointly, and the rest alone"
        yield Arrangement("wind_thermal", "coordination", meaning, paired, ("separate",))
    meaning = "A curve for each technology, and one imbalance"
    yield Arrangement("netted", "coordination", meaning, _in_units(portfolio, own, netted=True), ("separate",))


def _markets(joint: Portfolio) -> Iterator[Arrangement]:
    def holds(kind: type[Asset]) -> bool:
        return any(isinstance(asset, kind) for asset in joint.assets)

    if joint.reserve:
        energy_only, both = joint.model_copy(update={"reserve": None}), holds(Battery) and holds(Thermal)
        if both:
            bare = with_assets(energy_only, lambda asset: None if isinstance(asset, Battery) else {})
            yield Arrangement("no_battery_no_reserve", "markets", "Joint, with no battery and no reserve", bare)
        yield Arrangement("no_reserve", "markets", "Joint, selling no reserve", energy_only, ("no_battery_no_reserve",))
        if both:
            thermal = with_assets(joint, lambda asset: {"max_reserve_mw": 0.0} if isinstance(asset, Battery) else {})
            meaning = "Joint, with no reserve from batteries"
            yield Arrangement("no_battery_reserve", "markets", meaning, thermal, ("no_reserve",))
    if joint.intraday:
        day_ahead_only = joint.model_copy(update={"intraday": None})
        yield Arrangement("no_intraday", "markets", "Joint, with no intraday trades", day_ahead_only)
    rest = with_assets(joint, lambda asset: None if asset.kind == "hydrogen" else {})
    if 0 < len(rest.assets) < len(joint.assets):
        yield Arrangement("no_hydrogen", "markets", "Joint, with no hydrogen storage", rest)
