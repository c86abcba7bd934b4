"""What the assets' meters read on a day, once it is plain that the readings can be theirs."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping

import numpy as np

from ..arrays import Floats
from ..assets.base import Asset, States
from ..assets.battery import Battery
from ..calendar import Day
from ..errors import InputError, MissingDataError
from ..portfolio.schema import Portfolio
from ..stretches import when

# As shares of an asset's power.
_DOUBTFUL_SHARE, _IMPOSSIBLE_SHARE = 1.02, 1.15
_OWN_USE_SHARE, _STANDING_USE_SHARE = 0.1, 0.03  # what a generator may draw at times, and all day
# As shares of a store's energy. Its losses and its starting level are only known roughly.
_DOUBTFUL_LEVEL_SHARE, _IMPOSSIBLE_SWING_SHARE = 0.1, 2.0
_SIGN = "Readings are positive into the grid"


def nameplate_mw(asset: Asset, day: Day) -> tuple[float, float]:
    """The most that it can ever draw and give on the day, whatever its outages."""
    if isinstance(asset, Battery):  # it draws even if it may not buy
        return asset.charge_mw, asset.discharge_mw
    draw_mw, give_mw = asset.model_copy(update={"outages": ()}).range_mw(day)
    return float(draw_mw.max()), float(give_mw.max())


def check_readings(portfolio: Portfolio, day: Day, states: States, readings: Mapping[str, Floats]) -> list[str]:
    """Raises for readings that cannot be their asset's, and returns warnings of doubtful ones."""
    faults, gaps, warnings = [], [], []
    for asset in (asset for asset in portfolio.assets if asset.name in readings):
        mw, column = readings[asset.name], f"{asset.name}_mw"
        if not np.isfinite(mw).all():
            gaps.append(
                f"{column} has no values {when(day.index, ~np.isfinite(mw), dt.timedelta(hours=day.period_h))}."
            )
            continue
        fault, warning = _power(asset, day, mw)
        if not fault and isinstance(asset, Battery):
            fault, doubt = _level(asset, day, states[asset.name]["energy_mwh"], mw)
            warning = warning or doubt
        faults += [f"{column} cannot be the meter of {asset.name!r}: {fault}"] if fault else []
        warnings += [f"The meter of {asset.name!r} {warning}"] if warning else []
    if faults or gaps:
        raise (InputError if faults else MissingDataError)("\n".join([*faults, *gaps]))
    return warnings


def _power(asset: Asset, day: Day, mw: Floats) -> tuple[str | None, str | None]:
    draw_mw, give_mw = nameplate_mw(asset, day)
    size_mw, warning = max(draw_mw, give_mw), None
    for verb, flow_mw, most_mw in (("feeds in", mw, give_mw), ("draws", -mw, draw_mw)):
        peak_mw = flow_mw.max()
        reads = f"{verb} {peak_mw:,.2f} MW at {day.labels[int(flow_mw.argmax())][11:16]}"
        if not most_mw:
            all_day_mw = _STANDING_USE_SHARE * size_mw if verb == "draws" else 0
            if peak_mw > _OWN_USE_SHARE * size_mw or (flow_mw.sum() > 0 and peak_mw > all_day_mw):
                periods = f"{(flow_mw > 0).sum()} of {day.periods} periods"
                return (
                    f"it {reads}, and does so in {periods}, which a {asset.kind} cannot. {_SIGN}: check the sign.",
                    None,
                )
        elif peak_mw > _IMPOSSIBLE_SHARE * most_mw:
            return f"it {reads}, and the asset's limit is {most_mw:,g} MW. Check its size and unit.", None
        elif peak_mw > _DOUBTFUL_SHARE * most_mw:
            warning = f"{reads}, above the asset's {most_mw:,g} MW."
    return None, warning


def _level(battery: Battery, day: Day, start_mwh: float, mw: Floats) -> tuple[str | None, str | None]:
    def levels_mwh(power_mw: Floats) -> Floats:
        taken_mw = power_mw * np.where(power_mw > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency)
        return start_mwh - day.period_h * np.cumsum([0, *taken_mw])

    def excess_share(levels: Floats) -> float:
        return max(levels.max() - battery.energy_mwh, battery.min_mwh - levels.min(), 0) / battery.energy_mwh

    levels = levels_mwh(mw)
    path = (
        f"would take the store from {start_mwh:,.1f} MWh to between {levels.min():z,.1f} and {levels.max():z,.1f} MWh, "
        f"and it holds {battery.min_mwh:g} to {battery.energy_mwh:g}."
    )
    if excess_share(levels) <= _DOUBTFUL_LEVEL_SHARE:
        return None, None
    if excess_share(levels) > 0.5 and excess_share(levels_mwh(-mw)) <= _DOUBTFUL_LEVEL_SHARE:
        return f"it {path} With the other sign it fits. {_SIGN}: check the sign, or give the true --state.", None
    if np.ptp(levels) > _IMPOSSIBLE_SWING_SHARE * battery.energy_mwh:
        return f"it {path} {_SIGN}: check its sign and unit.", None
    return None, f"{path} Check the level at midnight, which --state gives."
