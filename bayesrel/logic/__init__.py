"""Boolean logic on decision diagrams, with probabilities as plain numbers."""
