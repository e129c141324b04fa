"""Pages for accounts, users, messages, jobs and the audit log."""
