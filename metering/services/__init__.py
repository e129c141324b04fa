"""Loading and undoing readings, the inbox, saved mappings and prices."""
