"""Pages for uploads, imports, readings and prices."""
