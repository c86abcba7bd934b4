"""Private. The Pyomo model of one day, its expansion over scenarios, and its solution."""
