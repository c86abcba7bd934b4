"""Private. From offers and an outcome to delivery and cash."""
