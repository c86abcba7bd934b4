"""Private. Hosting Prefect: the local server, its database, the runners and `serve`."""
