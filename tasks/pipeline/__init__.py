"""Private. The steps of one auction's bid, and of one day's settlement."""
