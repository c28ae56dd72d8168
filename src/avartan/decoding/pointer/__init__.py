"""The Bayesian meter models of Srinivasamurthy's thesis (section 5.3): a pointer runs through patterns."""
