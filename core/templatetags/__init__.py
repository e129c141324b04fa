"""How figures, table cells and problems are written, in pages and in messages."""
