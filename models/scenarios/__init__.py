"""Private. Scenario sets, and their sampling and reduction."""
