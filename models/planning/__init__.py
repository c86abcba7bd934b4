"""Private. A portfolio's model, its solution, and the offers cut from it."""
