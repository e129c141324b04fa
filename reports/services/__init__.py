"""Settling, issuing and revising statements, the ledger, disputes and customers' shares."""
