"""Particle filters for the pointer models (Srinivasamurthy 2016, section 5.3)."""
