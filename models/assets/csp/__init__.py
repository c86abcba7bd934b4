"""Concentrating solar power: a solar field, a heat store and a steam power block."""
