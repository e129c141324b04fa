"""Loads and writes program folders."""
