"""The rules for tables that count: one set for evidence, populations, histories, defects and modules."""
