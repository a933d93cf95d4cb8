"""Priors, evidence, the block protocol, exact posteriors, sampling and claims."""
