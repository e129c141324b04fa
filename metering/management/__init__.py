"""Holds the commands for readings."""
