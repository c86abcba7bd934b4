"""Private. A seeded, simulated market and its weather."""
