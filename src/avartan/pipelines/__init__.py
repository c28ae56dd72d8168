"""End-to-end pipelines behind the public functions: `track`, `decode`, `describe` and the rest."""
