"""What reports call money and its accounts."""

from ...models.portfolio.schema import Portfolio

_ACCOUNT_NAMES = {
    "day_ahead": "Day-ahead market",
    "intraday": "Intraday market",
    "operation": "Running the assets",
}


def money_view(portfolio: Portfolio) -> tuple[str, int]:
    """What the reader calls the money, and its sign against profit."""
    return ("cost", -1) if portfolio.is_consumer else ("profit", 1)


def account_name(account: str) -> str:
    return _ACCOUNT_NAMES.get(account, account.replace("_", " ").capitalize())
