"""Score tables, in the layouts of the papers."""
