"""Private. Whatever touches files or the network."""
