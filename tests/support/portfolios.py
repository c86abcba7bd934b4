"""The small portfolios that tests of whole commands share, as TOML without a name."""

FEW_SCENARIOS = """
[scenarios]
paths = 8
draws = 2
tree = { day_ahead = 2, imbalance = 1, wind = 2, samples = 200 }
"""

FARM = """
[[assets]]
name = "wind"
kind = "wind"
capacity_mw = 60
output = { actual = "farm_mw", predictors = ["farm_forecast_mw"] }
"""

BATTERY = """
[[assets]]
name = "battery"
kind = "battery"
charge_mw = 10
discharge_mw = 10
energy_mwh = 40
initial_mwh = 10
"""

GAS = """
[[assets]]
name = "gas"
kind = "thermal"
min_mw = 10
max_mw = 30
cost = { linear_eur_mwh = 20 }
ramp_up_mw_h = 10
ramp_down_mw_h = 10
start_up_mw = 10
start_up_cost_eur = 100
min_up_h = 3
"""

PLANT = FEW_SCENARIOS + FARM + BATTERY + GAS


def changed(text, **keys):
    """The text with these keys at other values. One that it lacks is added to its last table."""
    lines = [line for line in text.splitlines() if line]
    places = {line.partition(" = ")[0]: row for row, line in enumerate(lines)}
    for key, value in keys.items():
        row = places.get(key, len(lines))
        lines[row : row + 1] = [f"{key} = {value}"]
    return "\n".join(["", *lines, ""])
