"""The Bayesian machinery that all methods share."""
