"""Private. Prefect deployments and their schedules."""
