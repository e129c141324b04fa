"""How an event's results are shown in pages."""
