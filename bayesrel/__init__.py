"""Bayesian reliability assessment of safety-critical software and digital control systems."""
