"""What planning on scenarios is worth, and what knowing the day would be worth (Birge and Louveaux's VSS and EVPI)."""

from dataclasses import dataclass

import numpy as np

from ..assets.base import States
from ..markets import imbalance
from ..planning.offers import make_offers
from ..planning.plan import Infeasible, Plan, Planner
from ..portfolio.schema import Portfolio
from ..program.day_model import DAY_AHEAD_RESULT, REAL_TIME
from ..scenarios.scenario_set import ScenarioSet
from ..series import SHORTFALL_PRICE, SURPLUS_PRICE
from ..settlement.replan import fixing

MAX_KNOWN_DAYS = 40


@dataclass(frozen=True)
class Worth:
    """A difference between two planned profits."""

    eur: float
    low_eur: float  # the solver's gaps leave the true difference between these two
    high_eur: float
    outcomes: int = 0  # for perfect information: how many distinct days there are,
    sampled: int = 0  # how many draws were made, if not every day was solved,
    standard_error_eur: float = 0.0  # and what that leaves open


def doubt_eur(plan: Plan) -> float:
    """How much more than this plan the best one could earn."""
    return max(plan.bound - plan.objective, 0.0)


def gain(plan: Plan, over: Plan) -> Worth:
    eur = plan.planned_profit_eur - over.planned_profit_eur
    return Worth(eur, eur - doubt_eur(over), eur + doubt_eur(plan))


def _mean_day(scenarios: ScenarioSet) -> ScenarioSet:
    return ScenarioSet.single(scenarios.day, {name: scenarios.mean(name) for name in scenarios.values})


def mean_value_plan(portfolio: Portfolio, scenarios: ScenarioSet, states: States) -> Plan | None:
    """The best that can be made of the scenarios after bidding for their mean day, if that bid can meet every limit.

    Its day-ahead quantities and all that is decided before the auction are held. The rest follows each scenario.
    """
    try:
        guess = Planner(portfolio, _mean_day(scenarios), states).solve()
        held = make_offers(guess, any_price=True).held
        decided = {name: (np.array(values), np.array(values)) for name, values in held.items()}
        sold = fixing(
            portfolio,
            scenarios.day,
            {(unit, "day_ahead"): guess.value(f"{unit}:day_ahead")[0] for unit in portfolio.units},
        )
        return Planner(portfolio, scenarios, states, {**decided, **sold}).solve()
    except Infeasible:
        return None


def value_of_perfect_information(plan: Plan) -> Worth:
    """The mean gain from planning each outcome of prices, weather and load as if it were known at the gate.

    Imbalance and intraday prices stay unknown, so none of it is speculation between markets.
    """
    portfolio, scenarios = plan.portfolio, plan.scenarios
    values = dict(scenarios.values)
    for name, side in ((SURPLUS_PRICE, imbalance.SURPLUS), (SHORTFALL_PRICE, imbalance.SHORTFALL)):
        values[name] = imbalance.planned_price(portfolio.imbalance, scenarios, side)
    for auction in portfolio.intraday_auctions[:1]:
        values[auction.price] = scenarios.mean_given(values[auction.price], DAY_AHEAD_RESULT)
    priced = ScenarioSet(scenarios.day, scenarios.probability, values, scenarios.outcomes)

    node = scenarios.nodes(REAL_TIME)
    mass = np.bincount(node, scenarios.probability)
    planned_eur = np.bincount(node, scenarios.probability * plan.profit_eur) / mass
    sampled = MAX_KNOWN_DAYS * (len(mass) > MAX_KNOWN_DAYS)
    rng = np.random.default_rng(portfolio.scenarios.seed)
    weight = rng.multinomial(sampled, mass / mass.sum()) / sampled if sampled else mass

    days = np.flatnonzero(weight)
    known_days = [_mean_day(priced.take(np.flatnonzero(node == day))) for day in days]
    planner, solved = Planner(portfolio, known_days[0], plan.states), []
    for known in known_days:
        planner.retarget(known)
        best = planner.solve(prove=False)
        solved.append((best.planned_profit_eur, doubt_eur(best)))
    (profit_eur, open_eur), weight = np.transpose(solved), weight[days]
    gains_eur = profit_eur - planned_eur[days]
    eur = float(weight @ gains_eur)
    error_eur = float(np.sqrt(weight @ (gains_eur - eur) ** 2 / (sampled - 1))) if sampled else 0.0
    return Worth(eur, eur - doubt_eur(plan), eur + float(weight @ open_eur), len(mass), sampled, error_eur)
