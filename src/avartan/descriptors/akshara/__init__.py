"""Akshara (subdivision) and sama (downbeat) tracking, by section 5.2.1 of Srinivasamurthy's thesis."""
