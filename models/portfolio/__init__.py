"""Private. The portfolio file's schema."""
