"""From a model to a posterior: draws, NUTS, sequential Monte Carlo, diagnostics and verdicts."""
