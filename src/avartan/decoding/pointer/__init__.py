"""The bar and section pointer models of Srinivasamurthy's thesis (section 5.3), and their observations."""
