"""Turns each kind of meter file into intervals, and stores nothing."""
