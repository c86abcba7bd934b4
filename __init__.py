"""Daily bidding for the Spanish electricity market. `bidflow.api` is public; every other module is private."""
