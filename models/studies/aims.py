"""What profit can be traded against, and which portfolios allow it."""

from ..errors import InputError
from ..portfolio.schema import Portfolio
from ..portfolio.studies import MAX_POINTS, Against

SIGN: dict[Against, int] = {"cvar": 1, "emissions": -1, "robustness": 1}  # so that more is better
COLUMN: dict[Against, str] = {"cvar": "cvar_eur", "emissions": "emissions_kg", "robustness": "robustness"}
LIMIT_KEY: dict[Against, str] = {
    "cvar": "min_cvar_eur",
    "emissions": "max_emissions_kg",
    "robustness": "min_robustness",
}
_EMISSION_KEYS = ("emissions_kg", "emissions_lb")


def check_front(portfolio: Portfolio, against: Against, points: int | None = None) -> None:
    """Refuses a front that cannot exist, before any data is read."""
    settings, faults = portfolio.frontier, []
    if points is not None and not 2 <= points <= MAX_POINTS:
        faults.append(f"A front has 2 to {MAX_POINTS} points, not {points}.")
    curves = (getattr(asset, key, None) for asset in portfolio.assets for key in _EMISSION_KEYS)
    if against == "emissions" and not any(curves):
        faults.append(
            f"No asset of {portfolio.name!r} emits, so there is no front against emissions. "
            "Give a thermal unit its emissions_kg, or use --against cvar."
        )
    if against == "robustness" and not portfolio.is_consumer:
        faults.append(f"{portfolio.name!r} has no load, so there is no front against robustness. Use --against cvar.")
    if settings.choose == "emission_trading" and against != "emissions":
        faults.append(f'frontier.choose = "emission_trading" cannot choose from a front against {against}.')
    limit = getattr(settings, LIMIT_KEY[against])
    if settings.choose == "limits" and settings.min_profit_eur is None and limit is None:
        faults.append(f'frontier.choose = "limits" needs min_profit_eur or {LIMIT_KEY[against]} against {against}.')
    if faults:
        raise InputError("\n".join(faults))
