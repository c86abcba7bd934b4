"""Private. One module per asset kind."""
