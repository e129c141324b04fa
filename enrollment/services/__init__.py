"""Changes to the register, to portfolios and to agreements."""
