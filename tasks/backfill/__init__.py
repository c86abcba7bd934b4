"""A backfill: one day's work, the chain of days in a month, and the results of them all."""
