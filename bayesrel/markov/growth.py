"""Proof that a net is unbounded: firings that can repeat for ever and add tokens each time.

With inhibitors and priorities the question has no general answer, so finding none proves nothing.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from bayesrel.markov.net import Net, Transition

LONGEST_PUMP = 200  # firings
_ATTEMPTS = 8


def find_pump(net: Net, markings: np.ndarray, labels: Sequence[int]) -> tuple[list[str], list[str]] | None:
    """Such firings along a path, and the places that they fill. `labels` lead from row to row of `markings`."""
    places, names = list(net.places), list(net.transitions)
    for start, end in islice(_coverings(markings), _ATTEMPTS):
        growing = [places[p] for p in np.flatnonzero(markings[end] > markings[start])]
        steps = [(names[labels[i]], markings[i]) for i in range(start, end) if labels[i] < len(names)]
        if all(_repeats(net, net.transitions[name], marking, growing) for name, marking in steps):
            return [name for name, _ in steps], growing
    return None


def _coverings(markings: np.ndarray) -> Iterator[tuple[int, int]]:
    """Pairs of rows of which the later has more tokens and nowhere fewer, the closest first."""
    varying = markings[:, np.ptp(markings, axis=0) > 0]
    total = varying.sum(axis=1)
    for gap in range(1, len(markings)):
        starts = np.flatnonzero(total[gap:] > total[:-gap])
        covered = starts[(varying[starts] <= varying[starts + gap]).all(axis=1)]
        if len(covered):
            yield int(covered[-1]), int(covered[-1]) + gap


def _repeats(net: Net, fired: Transition, marking: np.ndarray, growing: list[str]) -> bool:
    """Whether `fired` can still fire from `marking` however many tokens the growing places gain."""
    tokens = dict(zip(net.places, marking, strict=True))

    def stays_disabled(rival: Transition) -> bool:
        starved = any(tokens[p] < weight and p not in growing for p, weight in rival.takes.items())
        return starved or rival.rate == 0 or any(tokens[p] >= w for p, w in rival.inhibitors.items())

    rivals = (rival for rival in net.transitions.values() if rival.priority > fired.priority)
    return {*fired.inhibitors, *fired.watched}.isdisjoint(growing) and all(map(stays_disabled, rivals))
