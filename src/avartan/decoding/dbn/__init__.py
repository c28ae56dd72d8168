"""The bar pointer model, a dynamic Bayesian network (DBN), decoded exactly from beat to beat."""
