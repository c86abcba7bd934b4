"""Private. File formats, recognised by content."""
