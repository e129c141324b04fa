"""Holds the commands that span apps."""
