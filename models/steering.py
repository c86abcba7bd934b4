"""The price on emissions that holds a bid chosen from a front to its point. It steers decisions, and is never cash."""

from typing import get_args

from .portfolio.markets import Pollutant
from .portfolio.schema import Portfolio

STEER_KEY = "emissions:steer_eur_kg"  # its name among the decisions taken before the auction


def steered(portfolio: Portfolio, steer_eur_kg: float) -> Portfolio:
    """The portfolio as its operators see it: every pollutant costs this much more."""
    if not steer_eur_kg:
        return portfolio
    prices = {name: portfolio.emissions.price_eur_kg.get(name, 0) + steer_eur_kg for name in get_args(Pollutant)}
    return portfolio.model_copy(update={"emissions": portfolio.emissions.model_copy(update={"price_eur_kg": prices})})
