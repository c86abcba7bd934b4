"""Private. Fronts, comparisons and sweeps."""
