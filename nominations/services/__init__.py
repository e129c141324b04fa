"""Changes to drafts, submissions, offers, events and rule sets, and what the deadline sets off."""
