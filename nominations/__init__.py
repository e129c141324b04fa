"""Each month's drafts, submissions and offers, the events that call them, and staff's rule sets."""
