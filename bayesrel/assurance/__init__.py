"""Questions put to a posterior: bounds, further tests and other priors."""
