"""Performability: stochastic Petri nets and the slotted communication link, with uncertain rates."""
