"""Open-PSA's expressions: operations on uncertain numbers, and deviates that are not among the priors."""
