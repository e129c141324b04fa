"""Aggregators, customers and SAs, and the notices and agreements that put an SA in a portfolio."""
