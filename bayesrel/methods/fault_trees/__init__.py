"""Fault trees, event trees, their basic events and common-cause groups."""
