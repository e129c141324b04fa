"""Pages for statements and their working, events' results, portfolios, advice and the ledger."""
