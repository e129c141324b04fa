"""Commands that settle, list statements and advise."""
