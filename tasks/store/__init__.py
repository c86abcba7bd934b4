"""Private. Fetched series, with the time at which each value became known."""
