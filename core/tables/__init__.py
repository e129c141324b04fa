"""The one reader, and the one writer, of every table that goes in or out."""
