"""What every app stands on: users, scoping, the clock, the audit log, jobs, mail and tables."""
