"""The words that reports and the terminal share."""

from ...models.auctions import DAY_AHEAD
from ...models.bidding.bid import Bid
from ...models.bidding.risk import left_out_at
from ...models.portfolio.schema import Portfolio

SIMULATED_NOTE = "Prices, weather and output are simulated. No figure here is real money."
WARNINGS_TITLE = "Warnings and assumptions"
_ACCOUNT_NAMES = {
    "day_ahead": "Day-ahead market",
    "intraday": "First intraday auction",
    "intraday_2": "Second intraday auction",
    "intraday_3": "Third intraday auction",
    "operation": "Running the assets",
}


def money_view(portfolio: Portfolio) -> tuple[str, int]:
    """What the reader calls the money, and its sign against profit."""
    return ("cost", -1) if portfolio.is_consumer else ("profit", 1)


def account_name(account: str) -> str:
    return _ACCOUNT_NAMES.get(account, account.replace("_", " ").capitalize())


def job_name(bid: Bid) -> str:
    return "bid" if not bid.is_rebid else "re-bid" if bid.auction.number == 1 else f"re-bid {bid.auction.number}"


def without_later_auctions(portfolio: Portfolio) -> str:
    """Ends a label of the morning's expected figure, where it stands beside a realised one that has them all."""
    return ", without the later auctions" * bool(left_out_at(portfolio, DAY_AHEAD))


def left_out_note(bid: Bid) -> str:
    """Empty if the figures count every auction."""
    if not bid.left_out:
        return ""
    numbers, word = " and ".join(str(auction.number) for auction in bid.left_out), money_view(bid.portfolio)[0]
    which = f"intraday auction{'s' * (len(bid.left_out) > 1)} {numbers}"
    return f"Expected {word} and risk leave out {which}. Each re-bid shows what it is expected to add."
