"""Private. Distributions for the delivery day, fitted on what the gate may know."""
