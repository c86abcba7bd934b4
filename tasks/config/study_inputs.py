"""What a study is asked for, checked before any data is read."""

from ...models.errors import InputError
from ...models.portfolio.schema import Portfolio
from ...models.studies.setting import Setting, with_value
from .portfolio_file import PortfolioError, validate_portfolio

_FIXED_KEYS = ("name", "format_version", "operations")


def swept_portfolios(portfolio: Portfolio, setting: Setting) -> list[Portfolio]:
    """The portfolio at each value. All are validated first, so that a sweep never fails late on a bad one."""
    if setting.key.lower().partition(".")[0] in _FIXED_KEYS:
        raise InputError(f"--set {setting.key}: this key changes no bid, so there is nothing to sweep.")
    portfolios, faults = [], {}
    for text, value in zip(setting.texts, setting.values, strict=True):
        data = with_value(portfolio, setting.key, value)
        try:
            portfolios.append(validate_portfolio(data, f"With {setting.key} = {text[:80]}, the portfolio"))
        except PortfolioError as error:
            faults.setdefault(error.faults, str(error))  # a mistyped key is said once
    if faults:
        raise InputError("\n".join(faults.values()))
    return portfolios
