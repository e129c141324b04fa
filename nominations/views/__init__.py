"""The workspace, and pages for submissions, offers, events and rule sets."""
