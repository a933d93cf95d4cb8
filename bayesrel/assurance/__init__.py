"""Bounds, test plans, prior sensitivity and conservative bounds."""
