"""Formulas, decision diagrams and cut sets. Knows nothing of Bayes."""
