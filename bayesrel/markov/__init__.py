"""State spaces of Petri nets and their Markov chains, with rates as plain numbers."""
