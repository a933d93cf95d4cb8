"""What a net can and cannot do, whatever its rates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesrel.markov.reachability import Graph


@dataclass(frozen=True)
class Witness:
    """A reachable marking, and a shortest firing sequence that leads to it."""

    marking: dict[str, int]
    sequence: list[str]


@dataclass(frozen=True)
class Structure:
    states: int
    edges: int
    vanishing: int
    deadlocks: int
    max_tokens_in_place: int
    max_tokens_per_marking: int
    reversible: bool
    never_fire: list[str]
    not_live: list[str]

    @property
    def safe(self) -> bool:
        return self.max_tokens_in_place <= 1

    @property
    def live(self) -> bool:
        """Whether every transition can fire again from every reachable marking."""
        return not self.not_live and not self.deadlocks


def describe(marking: Mapping[str, int]) -> str:
    """A marking as a sum, such as `ready + 2 queue`."""
    return " + ".join(place if n == 1 else f"{n} {place}" for place, n in marking.items()) or "empty"


def dead(graph: Graph) -> np.ndarray:
    """Which states enable no transition."""
    return np.diff(graph.chain.first) == 0


def witnesses(graph: Graph, states: np.ndarray, most: int) -> list[Witness]:
    """The nearest `most` states of a mask."""
    return [Witness(graph.marking(state), graph.sequence(state)) for state in np.flatnonzero(states)[:most]]


def structure(graph: Graph) -> Structure:
    """The properties of the graph of a net without stages."""
    chain, names = graph.chain, list(graph.net.transitions)
    fires = np.zeros(len(names), dtype=bool)
    fires[chain.label] = True
    reversible = bool(chain.closed_class[0] >= 0)
    live = fires
    if not reversible:  # a transition is live if it fires in every closed class
        closed = chain.at_source(chain.closed_class)
        pairs = np.unique(closed[closed >= 0].astype(np.int64) * len(names) + chain.label[closed >= 0])
        live = np.bincount(pairs % max(1, len(names)), minlength=len(names)) == chain.closed_classes
    total = sum(graph.layout.field(graph.keys, place) for place in range(len(graph.net.places)))
    return Structure(
        states=chain.size,
        edges=len(chain.target),
        vanishing=int(np.count_nonzero(~chain.tangible)),
        deadlocks=int(np.count_nonzero(dead(graph))),
        max_tokens_in_place=max(graph.bounds.values()),
        max_tokens_per_marking=int(np.max(total)),
        reversible=reversible,
        never_fire=[name for name, flag in zip(names, fires, strict=True) if not flag],
        not_live=[name for name, flag in zip(names, live, strict=True) if not flag],
    )
