"""Private. What assets and markets are written against: variables, what they may know, and their expansion."""
