"""Meter readings and market prices: how they are read, stored and given back."""
