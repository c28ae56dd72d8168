"""Analysis of a recording's structure: where there is a pulse, and what repeats."""
