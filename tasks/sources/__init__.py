"""Private. One client per data service."""
