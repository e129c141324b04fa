"""Pages that span apps: home, search, program folders, mail and health."""
