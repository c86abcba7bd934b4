"""Private. One auction's bid: strategies, positions so far, and risk."""
