"""Aksharas and samas by dynamic programming (section 5.2.1 of Srinivasamurthy's thesis)."""
