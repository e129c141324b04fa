"""What follows from settling: statements, the ledger, results, advice and exports."""
