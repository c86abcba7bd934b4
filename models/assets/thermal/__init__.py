"""Private. Thermal units."""
