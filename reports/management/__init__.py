"""Holds the commands for settling."""
