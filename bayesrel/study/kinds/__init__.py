"""One schema entry for each kind of block in a study file."""
