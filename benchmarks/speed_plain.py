"""The baseline: equations 1 to 44 of Khaloie et al. 2020 (doi:10.1016/j.apenergy.2019.114168), in ordinary Pyomo.

The model goes straight to HiGHS with default options, and stops at a 0.5% gap or a time limit. It takes the same
portfolio and scenario values as bidflow. Equation 20 starts with u(t-1), which the paper misprints, and the first cost
block covers output up to the minimum.

Each variable is indexed by the outcomes that it depends on: energy by the energy price, reserve by the reserve price,
deviations by the energy price and the wind. A copy per scenario, tied by equations 39 to 44, would be over 25 times
larger at 625 scenarios, so this is the stronger baseline.

The two models are not the same, so their objectives differ a little:

- Here each unit's energy ignores the reserve price, and charging is fixed before the auction. bidflow fixes only the
  storage mode then, and dispatches once both prices are known.
- Here only wind deviates from its offer, and it is never curtailed. bidflow may deviate with any asset, and curtail.
- Here ramps limit only the expected call of reserve. In bidflow a unit must be able to ramp to a full call.
- Here storage may end the day at any level. In bidflow it must end where it started.
- Here imbalance prices are taken as they are. bidflow makes a deviation lose at least `spread_floor_eur_mwh`.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise, permutations
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from bidflow.models import series
from bidflow.models.arrays import Floats
from bidflow.models.portfolio.schema import Portfolio
from bidflow.models.scenarios.scenario_set import ScenarioSet, Source

GAP = 0.005


class PrintedModel:
    """Indices: unit g, cost block b, hour t, and the outcomes e (energy price), r (reserve price) and w (wind)."""

    def __init__(self, portfolio: Portfolio, scenarios: ScenarioSet, cap_kg: float | None = None) -> None:
        if scenarios.day.period_h != 1 or portfolio.reserve is None:
            raise ValueError("The printed model needs an hourly day and a reserve market.")
        assets: tuple[Any, ...] = tuple(portfolio.assets)
        self.units = [asset for asset in assets if asset.kind == "thermal"]
        self.farm, self.store = (next(a for a in assets if a.kind == kind) for kind in ("wind", "battery"))
        self.scenarios, self.call, self.response_h = (
            scenarios,
            portfolio.reserve.call_share,
            portfolio.reserve.response_minutes / 60,
        )
        self.G, self.T = range(len(self.units)), range(scenarios.day.periods)
        self.E, self.R, self.W = (range(scenarios.nodes([s]).max() + 1) for s in ("day_ahead", "reserve", "wind"))
        self.model: Any = pyo.ConcreteModel()
        self._variables()
        self._imbalances_and_wind()
        self._thermal_output()
        self._commitment()
        self._storage()
        self._curves()
        self._objectives(cap_kg)

    def _mean(self, values: Floats, *sources: Source) -> tuple[Floats, Floats]:
        """The probability of each combination of outcomes, and the expected path given it."""
        at = tuple(self.scenarios.nodes([source]) for source in sources)
        probability = np.zeros([outcome.max() + 1 for outcome in at])
        total = np.zeros((*probability.shape, len(self.T)))
        np.add.at(probability, at, self.scenarios.probability)
        np.add.at(total, at, self.scenarios.probability[:, None] * values)
        return probability, total / probability[..., None]

    def _price(self, name: str, *sources: Source) -> tuple[Floats, Floats]:
        return self._mean(self.scenarios.values[name], *sources)

    def _equation(self, name: int | str, indices: tuple[Any, ...], rule: Callable[..., Any]) -> None:
        self.model.add_component(f"eq_{name}", pyo.Constraint(*indices, rule=lambda _, *index: rule(*index)))

    def _variables(self) -> None:
        G, T, E, R, W = self.G, self.T, self.E, self.R, self.W
        blocks = [(g, b) for g in G for b in range(len(self.units[g].cost.blocks))]
        binary = {(G, T): "u x y", (T,): "v_ch v_dis"}
        for indices, names in binary.items():
            for name in names.split():
                self.model.add_component(name, pyo.Var(*indices, within=pyo.Binary))
        for indices, names in (
            ((T,), "bought from_wind from_thermal"),
            ((G, T), "unit_charging start_eur stop_eur"),
            ((T, E), "thermal_energy wind_energy store_energy"),
            ((T, R), "thermal_reserve discharge_reserve charge_reserve"),
            ((G, T, E), "unit_energy"),
            ((G, T, R), "unit_reserve"),
            ((blocks, T, E, R), "in_block"),
            ((T, E, R), "level"),
            ((T, E, W), "surplus shortfall"),
        ):
            for name in names.split():
                self.model.add_component(name, pyo.Var(*indices, within=pyo.NonNegativeReals))

    def _imbalances_and_wind(self) -> None:
        m, eq, T, E, W = self.model, self._equation, self.T, self.E, self.W
        capacity_mw = self.farm.capacity_mw
        wind_mw = self._mean(self.farm.available_mw(self.scenarios.day, self.scenarios.values), "wind")[1]

        def made(t: int, e: int, w: int) -> Any:
            return m.thermal_energy[t, e] + m.store_energy[t, e] + wind_mw[w, t] - m.from_wind[t]

        def sold(t: int, e: int) -> Any:
            return m.wind_energy[t, e] + m.thermal_energy[t, e] + m.store_energy[t, e]

        def online(t: int) -> Any:
            thermal_mw = sum(unit.max_mw * m.u[g, t] for g, unit in enumerate(self.units))
            return capacity_mw + thermal_mw + self.store.discharge_mw * m.v_dis[t]

        eq(3, (T, E, W), lambda t, e, w: m.surplus[t, e, w] - m.shortfall[t, e, w] == made(t, e, w) - sold(t, e))
        eq(4, (T, E, W), lambda t, e, w: m.surplus[t, e, w] <= made(t, e, w))
        eq(5, (T, E, W), lambda t, e, w: m.shortfall[t, e, w] <= online(t))
        m.wind_energy.setub(capacity_mw)  # 6
        m.from_wind.setub(min(capacity_mw, self.store.charge_mw))  # 7, 8
        eq(9, (T, E), lambda t, e: m.from_wind[t] + m.wind_energy[t, e] <= capacity_mw)

    def _firm(self, g: int, t: int, e: int) -> Any:
        return self.model.unit_energy[g, t, e] + self.model.unit_charging[g, t]

    def _expected(self, g: int, t: int, e: int, r: int) -> Any:
        """Equation 21."""
        if t < 0:
            return self.units[g].initial_state()["power_mw"]
        return self._firm(g, t, e) + self.call * self.model.unit_reserve[g, t, r]

    def _on(self, g: int, t: int) -> Any:
        return self.model.u[g, t] if t >= 0 else self.units[g].initial_state()["on"]

    def _thermal_output(self) -> None:
        m, eq, units, G, T, E, R = self.model, self._equation, self.units, self.G, self.T, self.E, self.R
        firm, expected, every = self._firm, self._expected, (G, T, E, R)
        eq(10, (T, E), lambda t, e: sum(m.unit_energy[g, t, e] for g in G) == m.thermal_energy[t, e])
        eq(11, (T, R), lambda t, r: sum(m.unit_reserve[g, t, r] for g in G) == m.thermal_reserve[t, r])
        eq("12_min", (G, T, E), lambda g, t, e: firm(g, t, e) >= units[g].min_mw * m.u[g, t])
        eq("12_max", (G, T, E), lambda g, t, e: firm(g, t, e) <= units[g].max_mw * m.u[g, t])
        reserve_mw = [unit.ramp_up_mw_h * self.response_h for unit in units]
        eq(13, (G, T, R), lambda g, t, r: m.unit_reserve[g, t, r] <= reserve_mw[g] * m.u[g, t])
        eq("14_min", every, lambda g, t, e, r: firm(g, t, e) + m.unit_reserve[g, t, r] >= units[g].min_mw * m.u[g, t])
        eq("14_max", every, lambda g, t, e, r: firm(g, t, e) + m.unit_reserve[g, t, r] <= units[g].max_mw * m.u[g, t])
        eq(15, (G, T), lambda g, t: m.unit_charging[g, t] <= self.store.charge_mw * m.u[g, t])

        def ramp_up(g: int, t: int, e: int, r: int) -> Any:
            most_mw = units[g].ramp_up_mw_h * self._on(g, t - 1) + units[g].start_up_mw * m.x[g, t]
            return expected(g, t, e, r) <= expected(g, t - 1, e, r) + most_mw

        def ramp_down(g: int, t: int, e: int, r: int) -> Any:
            most_mw = units[g].ramp_down_mw_h * m.u[g, t] + units[g].shut_down_mw * m.y[g, t]
            return expected(g, t - 1, e, r) <= expected(g, t, e, r) + most_mw

        def in_blocks(g: int, t: int, e: int, r: int) -> Any:
            return sum(m.in_block[g, b, t, e, r] for b in range(len(units[g].cost.blocks))) == expected(g, t, e, r)

        eq(22, every, ramp_up)
        eq(23, every, ramp_down)
        eq("cost_blocks", every, in_blocks)
        widths_mw = [[b - a for a, b in pairwise([0, *(block.up_to_mw for block in u.cost.blocks)])] for u in units]
        for (g, b, *_), variable in m.in_block.items():
            variable.setub(widths_mw[g][b])

    def _commitment(self) -> None:
        m, eq, units, each = self.model, self._equation, self.units, (self.G, self.T)

        def lately(variable: Any, g: int, t: int, hours: float) -> Any:
            return sum(variable[g, n] for n in range(max(t - int(hours) + 1, 0), t + 1))

        eq(16, each, lambda g, t: m.start_eur[g, t] >= units[g].start_up_cost_eur[-1] * m.x[g, t])
        eq(17, each, lambda g, t: m.stop_eur[g, t] >= units[g].shut_down_cost_eur * m.y[g, t])
        eq(18, each, lambda g, t: lately(m.x, g, t, units[g].min_up_h) <= m.u[g, t])
        eq(19, each, lambda g, t: lately(m.y, g, t, units[g].min_down_h) + m.u[g, t] <= 1)
        eq(20, each, lambda g, t: self._on(g, t - 1) - m.u[g, t] + m.x[g, t] - m.y[g, t] == 0)

    def _storage(self) -> None:
        m, eq, store, T, E, R = self.model, self._equation, self.store, self.T, self.E, self.R
        charging = [m.bought[t] + m.from_thermal[t] + m.from_wind[t] for t in T]
        most_mw = [store.discharge_mw * m.v_dis[t] for t in T]

        def level(t: int, e: int, r: int) -> Any:
            stored = store.charge_efficiency * (charging[t] - self.call * m.charge_reserve[t, r])
            taken = (m.store_energy[t, e] + self.call * m.discharge_reserve[t, r]) / store.discharge_efficiency
            return m.level[t, e, r] == (m.level[t - 1, e, r] if t else store.initial_mwh) + stored - taken

        eq(24, (T,), lambda t: sum(m.unit_charging[g, t] for g in self.G) == m.from_thermal[t])
        eq(25, (T, E), lambda t, e: m.store_energy[t, e] <= most_mw[t])
        eq(26, (T, R), lambda t, r: m.discharge_reserve[t, r] <= most_mw[t])
        eq(27, (T, E, R), lambda t, e, r: m.store_energy[t, e] + m.discharge_reserve[t, r] <= most_mw[t])
        eq(28, (T,), lambda t: charging[t] <= store.charge_mw * m.v_ch[t])
        eq(29, (T, R), lambda t, r: m.charge_reserve[t, r] <= m.bought[t])
        eq(30, (T,), lambda t: m.v_dis[t] + m.v_ch[t] <= 1)
        eq(31, (T, E, R), level)
        m.level.setub(store.energy_mwh)  # 32

    def _curves(self) -> None:
        """Equations 33 to 38. Equal prices give a row each way, which is equations 39 to 44."""
        m = self.model
        m.rising = pyo.ConstraintList()
        energy = self._price(series.DAY_AHEAD_PRICE, "day_ahead")[1], (m.thermal_energy, m.wind_energy, m.store_energy)
        reserve_offers = m.thermal_reserve, m.discharge_reserve, m.charge_reserve
        for price, offers in (energy, (self._price(series.RESERVE_UP_PRICE, "reserve")[1], reserve_offers)):
            for t in self.T:
                for low, high in permutations(range(len(price)), 2):
                    if price[low, t] <= price[high, t] + 1e-9:
                        for offer in offers:
                            m.rising.add(offer[t, low] <= offer[t, high])

    def _objectives(self, cap_kg: float | None) -> None:
        """Equation 1 is maximised, with equation 2 under the cap."""
        m, G, T, E, R, W = self.model, self.G, self.T, self.E, self.R, self.W
        p_e, energy_eur = self._price(series.DAY_AHEAD_PRICE, "day_ahead")
        p_r, reserve_eur = self._price(series.RESERVE_UP_PRICE, "reserve")
        reserve_eur = reserve_eur + self.call * self._price(series.RESERVE_UP_ENERGY_PRICE, "reserve")[1]
        p_ew, surplus_eur = self._price(series.SURPLUS_PRICE, "day_ahead", "wind")
        shortfall_eur = self._price(series.SHORTFALL_PRICE, "day_ahead", "wind")[1]
        energy = sum(
            p_e[e]
            * energy_eur[e, t]
            * (m.thermal_energy[t, e] + m.wind_energy[t, e] + m.store_energy[t, e] - m.bought[t])
            for t in T
            for e in E
        )
        reserve = sum(
            p_r[r] * reserve_eur[r, t] * (m.thermal_reserve[t, r] + m.discharge_reserve[t, r] + m.charge_reserve[t, r])
            for t in T
            for r in R
        )
        imbalance = sum(
            p_ew[e, w] * (surplus_eur[e, w, t] * m.surplus[t, e, w] - shortfall_eur[e, w, t] * m.shortfall[t, e, w])
            for t in T
            for e in E
            for w in W
        )
        fuel = sum(
            p_e[e] * p_r[r] * self.units[g].cost.blocks[b].eur_mwh * mw for (g, b, _, e, r), mw in m.in_block.items()
        )
        switching = sum(m.start_eur[g, t] + m.stop_eur[g, t] for g in G for t in T)
        m.profit = pyo.Objective(expr=energy + reserve + imbalance - fuel - switching, sense=pyo.maximize)
        kg_mwh = [float(sum(unit.emission_rates_kg_h(np.array(1.0)).values())) for unit in self.units]
        m.emissions_kg = pyo.Expression(
            expr=sum(
                p_e[e] * p_r[r] * kg_mwh[g] * self._expected(g, t, e, r) for g in G for t in T for e in E for r in R
            )
        )
        if cap_kg is not None:
            m.cap = pyo.Constraint(expr=m.emissions_kg <= cap_kg)


def solve_plain(
    portfolio: Portfolio, scenarios: ScenarioSet, cap_kg: float | None, limit_s: float, gap: float = GAP
) -> dict[str, Any]:
    """Building includes handing the model to HiGHS. With no answer by the limit, there is no objective or gap."""
    began = perf_counter()
    model = PrintedModel(portfolio, scenarios, cap_kg).model
    results = Highs().solve(
        model, time_limit=limit_s, rel_gap=gap, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    seconds, solve_s, ended = perf_counter() - began, results.timing_info.highs_time, results.termination_condition
    if ended not in (TerminationCondition.convergenceCriteriaSatisfied, TerminationCondition.maxTimeLimit):
        raise RuntimeError(f"The plain solve ended with {ended.name}.")
    figures = {
        "seconds": seconds,
        "build_s": seconds - solve_s,
        "solve_s": solve_s,
        "columns": model.nvariables(),
        "stopped": ended == TerminationCondition.maxTimeLimit,
    }
    if (profit_eur := results.incumbent_objective) is not None:
        results.solution_loader.load_vars()
        figures |= {
            "objective_eur": profit_eur,
            "gap": abs(results.objective_bound - profit_eur) / max(abs(profit_eur), 1.0),
            "emissions_kg": pyo.value(model.emissions_kg),
        }
    return figures
