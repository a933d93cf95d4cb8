"""The doubts of a study, and which of them could change a verdict."""
