"""Private. What a portfolio needs, what is known at a gate, and what happened."""
