"""Private. The portfolios that `bidflow init` writes."""
