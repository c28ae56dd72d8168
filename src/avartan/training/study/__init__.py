"""Studies: several models and methods, over folds and initialisations, ending in tables."""
