"""Checks of a scenario set before it is optimised on."""

from __future__ import annotations

import numpy as np

from ..models import series
from ..models.arrays import Floats
from ..models.inputs.plausibility import plausible_range
from ..models.markets.intraday import open_auction
from ..models.markets.reserve import product
from ..models.portfolio.schema import Portfolio
from ..models.scenarios.scenario_set import ScenarioSet
from .suite import Suite, Validation

_TOLERANCE = 1e-6


def validate_scenarios(scenarios: ScenarioSet, portfolio: Portfolio) -> Validation:
    suite = Suite("scenarios")
    _expect_probabilities(suite, scenarios.probability)
    limits = _limits(scenarios, portfolio)
    names = np.array(list(limits))
    suite.among(
        "Every series that the portfolio needs is there",
        names,
        list(scenarios.values),
        lambda absent: f"The scenarios lack {', '.join(names[absent])}.",
    )
    shape = (len(scenarios), scenarios.day.periods)
    given = np.array(list(scenarios.values))
    suite.among(
        "Each series has a value per scenario and period",
        [str(paths.shape) for paths in scenarios.values.values()],
        [str(shape)],
        lambda wrong: f"{', '.join(given[wrong])} should have {shape[0]} scenarios of {shape[1]} periods.",
    )
    for name, paths in scenarios.values.items():
        if paths.shape == shape and len(scenarios):
            _expect_range(suite, name, paths, limits.get(name) or plausible_range(name), scenarios.day.labels)
    if (paths := scenarios.values.get(series.DAY_AHEAD_PRICE)) is not None and paths.shape == shape:
        _expect_shared_prices(suite, scenarios, paths)
    return suite.run()


def _limits(scenarios: ScenarioSet, portfolio: Portfolio) -> dict[str, tuple[float, float]]:
    prices = [series.DAY_AHEAD_PRICE, series.SURPLUS_PRICE, series.SHORTFALL_PRICE, *portfolio.daily_series]
    if auction := open_auction(portfolio, scenarios):
        prices.append(auction.price)
    if portfolio.reserve:
        prices.append(series.RESERVE_UP_PRICE)
        if product(portfolio, scenarios.day) == "up_down":
            prices.append(series.RESERVE_DOWN_PRICE)
    assets = {need.series: (0.0, need.capacity_mw) for need in portfolio.uncertain}
    return {name: plausible_range(name) for name in prices} | assets


def _expect_probabilities(suite: Suite, probability: Floats) -> None:
    suite.between(
        "No probability is negative",
        probability,
        (0, None),
        lambda negative: f"Scenario {negative.argmax() + 1} has a negative probability.",
    )
    suite.between(
        "Probabilities add up to 1",
        [np.nan_to_num(probability.sum())],
        (1 - _TOLERANCE, 1 + _TOLERANCE),
        lambda _: f"The probabilities add up to {probability.sum():g}, not 1.",
    )


def _expect_range(suite: Suite, name: str, paths: Floats, limits: tuple[float, float], labels: list[str]) -> None:
    """On each period's lowest and highest value, so that 10,000 scenarios take no longer than ten."""
    extremes = np.concatenate([paths.min(axis=0), paths.max(axis=0)])
    low, high = limits
    suite.between(
        f"{name} is a number in range",
        np.where(np.isnan(extremes), np.inf, extremes),
        (low - _TOLERANCE, high + _TOLERANCE),
        lambda out: (
            f"{name} is {extremes[out][0]:,g} in a scenario at {labels[out.argmax() % len(labels)]}, "
            f"outside {low:,g} to {high:,g}."
        ),
    )


def _expect_shared_prices(suite: Suite, scenarios: ScenarioSet, paths: Floats) -> None:
    """The model gives scenarios with one day-ahead outcome one cleared quantity, so they must have one price path."""
    _, first, node = np.unique(scenarios.nodes(["day_ahead"]), return_index=True, return_inverse=True)
    suite.between(
        "Scenarios under one day-ahead outcome share its prices",
        np.abs(paths - paths[first[node]]).max(axis=1),
        (None, _TOLERANCE),
        lambda differs: f"Scenario {differs.argmax() + 1} has other day-ahead prices than its outcome has.",
    )
