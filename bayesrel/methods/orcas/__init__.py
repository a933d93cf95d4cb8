"""ORCAS: the failure modes of software from its classified defects and its test effort."""
