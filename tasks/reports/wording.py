"""The words that reports and the terminal share."""

from ...models.portfolio.schema import Portfolio

SIMULATED_NOTE = "Prices, weather and output are simulated. No figure here is real money."
WARNINGS_TITLE = "Warnings and assumptions"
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
