"""BAHAMAS: a prior for software with no defects to count, from the tasks and reviews of its life cycle."""
