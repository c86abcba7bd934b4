"""Private. Each market's rules, offers and cash."""
