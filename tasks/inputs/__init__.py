"""Private. A run's series, gathered from files, services, the store or the simulated market."""
