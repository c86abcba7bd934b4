"""Private. What the user writes: portfolio and state files, typed options, and the examples."""
