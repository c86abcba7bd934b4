"""Private. What the flows share: task runs, artifacts, alerts, the cut-off and the terminal."""
