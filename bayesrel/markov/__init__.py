"""Reachability and Markov-chain solvers. Knows nothing of Bayes."""
