"""Where the batteries' charge comes from."""

from collections.abc import Mapping, Sequence

import numpy as np

from .base import Asset, Trace
from .battery import Battery


def with_charge_sources(assets: Sequence[Asset], traces: Mapping[str, Trace]) -> dict[str, Trace]:
    """Adds `from_<source>_mw` for each battery with `charge_from`: its own plants first, and the market for the rest.

    For a price taker the sources cost the same, so the split follows from the plan and need not be solved for.
    """
    split = {name: dict(trace) for name, trace in traces.items()}
    batteries = [asset for asset in assets if isinstance(asset, Battery) and asset.charge_from]
    left_mw = {
        kind: sum((traces[asset.name]["power_mw"] for asset in assets if asset.supply_kind == kind), np.zeros(1))
        for battery in batteries
        for kind in battery.own_sources
    }
    for battery in sorted(batteries, key=lambda battery: battery.buys):
        needed_mw = (-traces[battery.name]["power_mw"]).clip(0)
        for kind in battery.own_sources:
            taken_mw = split[battery.name][f"from_{kind}_mw"] = np.minimum(needed_mw, left_mw[kind])
            needed_mw, left_mw[kind] = needed_mw - taken_mw, left_mw[kind] - taken_mw
        if battery.buys:
            split[battery.name]["from_market_mw"] = needed_mw
    return split
