"""Private. Days that are really bid: their folders, and the state carried between them."""
