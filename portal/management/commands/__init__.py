"""Commands that serve, back up, load and export an installation."""
