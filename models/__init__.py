"""Private. Pure computation: no Prefect, network or files."""
