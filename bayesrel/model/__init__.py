"""What a study says: blocks and their graph, priors, evidence and units."""
