"""SICA: the failure probability of application software from its complexity and its V&V level."""
