"""Checks of bayesrel itself: against published figures, and by simulation."""
