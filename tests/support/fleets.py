"""Two emitting units whose front can be worked by hand."""

from support.cases import THERMAL, scenarios_of


def unit(name, eur_mwh, kg_mwh):
    emissions = {"co2": {"per_mwh": kg_mwh}}
    return {**THERMAL, "name": name, "min_mw": 0, "cost": {"linear_eur_mwh": eur_mwh}, "emissions_kg": emissions}


# At 60 EUR/MWh, coal earns 72,000 EUR on 7,200 kg, and gas 48,000 EUR on 2,400 kg. So coal gives way first.
FLEET = unit("coal", 30, 3), unit("gas", 40, 1)
FLAT = scenarios_of([[60]])
