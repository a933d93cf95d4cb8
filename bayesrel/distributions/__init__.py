"""Distributions of one quantity, and the numerical routines on which every exact bound rests."""
