"""Schedule E-CBP as pure Python: no Django, no clock, and no I/O but its own rule files."""
