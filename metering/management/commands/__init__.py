"""Commands that load and export readings."""
