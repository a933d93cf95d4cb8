"""The reachability graph of a net."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bayesrel.errors import InputError, LimitError, unknown
from bayesrel.limits import exceeded, limit
from bayesrel.markov import packing
from bayesrel.markov.chain import Chain
from bayesrel.markov.expression import evaluate
from bayesrel.markov.net import MOST_TOKENS, Net, Transition
from bayesrel.markov.packing import Layout, Rules

_LONGEST_PUMP = (
    500  # firings searched for a sequence that repeats and grows; the state limit catches the rest
)


@dataclass(frozen=True, eq=False)
class Graph:
    """The states a net can reach: its markings, with the clocks of any transitions with stages.

    With T transitions, label t is a firing of transition t and label T + t one more stage of its clock.
    """

    net: Net
    chain: Chain
    keys: np.ndarray
    layout: Layout
    parent: np.ndarray
    bounds: dict[str, int]

    def tokens(self, place: str) -> np.ndarray:
        """The tokens in `place`, in every state."""
        if place not in self.net.places:
            raise unknown("place", place, self.net.places)
        return self.layout.field(self.keys, list(self.net.places).index(place))

    def where(self, condition: str) -> np.ndarray:
        """Which states satisfy a condition such as `queue >= 2 and not busy`."""
        return np.broadcast_to(evaluate(condition, self.tokens) != 0, self.chain.size)

    def marking(self, state: int) -> dict[str, int]:
        """The places that hold tokens in `state`."""
        fields = self.layout.unpack(self.keys[state])
        return {place: int(tokens) for place, tokens in zip(self.net.places, fields, strict=False) if tokens}

    def sequence(self, state: int) -> list[str]:
        """A shortest firing sequence from the initial marking to `state`."""
        names, chain = list(self.net.transitions), self.chain
        path = _path(self.parent, state, chain.size)
        return [names[t] for t in _labels(path, chain.first, chain.target, chain.label) if t < len(names)]


def explore(net: Net) -> Graph:
    """Build the reachability graph, or refuse a net that is unbounded or past the limit on states."""
    search = _Search(net)
    while search.advance() != packing.DONE:
        search.refuse_growth()
        search.make_room()
    search.refuse_size()
    return search.graph()


def _path(parent: np.ndarray, state: int, longest: int) -> list[int]:
    path = [state]
    while path[-1] and len(path) <= longest:
        path.append(int(parent[path[-1]]))
    return path[::-1]


def _labels(path: list[int], first: np.ndarray, target: np.ndarray, label: np.ndarray) -> list[int]:
    return [
        int(label[first[state] + np.argmax(target[first[state] : first[state + 1]] == following)])
        for state, following in pairwise(path)
    ]


def _grown(array: np.ndarray, used: int, length: int) -> np.ndarray:
    larger = np.empty((length, *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger


class _Search:
    """The growing arrays of a search. The kernel returns here whenever it needs more room."""

    def __init__(self, net: Net) -> None:
        self.net, self.rules = net, Rules.of(net)
        self.places, self.transitions = list(net.places), list(net.transitions.values())
        ordered = (self.transitions[self.rules.transitions[row, 0]] for row in self.rules.clocked)
        clocks = [transition.stages - 1 for transition in ordered]
        self.most = np.array([*net.places.values(), *clocks], dtype=np.int64)
        self.layout = Layout.holding(self.most)
        self.keys = self.layout.pack(np.array([[*net.places.values(), *[0] * len(clocks)]], dtype=np.int64))
        self.parent, self.first = np.zeros(1, np.int32), np.zeros(1, np.int64)
        self.edges = [np.empty(0, np.int32) for _ in range(3)]
        self.state, self.count = 0, 1
        self.make_room()

    def advance(self) -> int:
        states = (self.keys, self.parent, self.first)
        rules = (self.rules, self.layout, len(self.transitions))
        status, self.state, self.count = packing.search(
            *rules, self.table, states, tuple(self.edges), self.most, self.state, self.count
        )
        return int(status)

    def make_room(self) -> None:
        self.refuse_size()
        spare, used = len(self.transitions) + 1, int(self.first[self.state])
        if used + spare > len(self.edges[0]):
            for index, array in enumerate(self.edges):
                self.edges[index] = _grown(array, used, 2 * used + spare + 4096)
        overflowed, full = (self.most > self.layout.mask).any(), self.count + spare > len(self.keys)
        if overflowed:
            self._repack()
        if full:
            room = min(2 * self.count + 1024, limit("states") + 1) + spare
            self.keys, self.parent = (
                _grown(self.keys, self.count, room),
                _grown(self.parent, self.count, room),
            )
            self.first = _grown(self.first, self.state + 1, room)
        if overflowed or full:
            self.table = np.full(1 << (3 * len(self.keys) // 2).bit_length(), -1, np.int32)
            packing.index_states(self.table, self.keys, self.count)

    def _repack(self) -> None:
        old, self.layout = self.layout, Layout.holding(self.most)
        keys = np.empty((len(self.keys), self.layout.words), np.int64)
        step = max(1, 2**18 // len(self.most))
        for start in range(0, self.count, step):
            part = slice(start, min(start + step, self.count))
            keys[part] = self.layout.pack(old.unpack(self.keys[part]))
        self.keys = keys

    def refuse_size(self) -> None:
        growth = self.most[: len(self.places)] - np.array(list(self.net.places.values()))
        place = int(growth.argmax())
        growing = f"place {self.places[place]!r} grows most, to {self.most[place]:,} tokens so far"
        if self.most.max() > MOST_TOKENS:
            raise LimitError(
                f"a place passes {MOST_TOKENS:,} tokens ({growing}). Bound it with an inhibitor."
            )
        if self.count > min(limit("states"), MOST_TOKENS // 4):
            raise exceeded("states", f"the net has at least {self.count:,} states ({growing})")
        values = self.count * self.layout.words + 3 * int(self.first[self.state])
        if values > limit("values"):
            raise exceeded("values", f"the net's graph takes at least {values:,} numbers ({growing})")

    def refuse_growth(self) -> None:
        """Refuse the net if the way to the newest state ends in firings that can repeat and add tokens."""
        path = _path(self.parent, self.state, _LONGEST_PUMP)
        fields = self.layout.unpack(self.keys[path])
        markings, clocks = fields[:, : len(self.places)], fields[:, len(self.places) :]
        covered = (markings <= markings[-1]).all(axis=1) & (clocks == clocks[-1]).all(axis=1)
        for start in np.flatnonzero(covered[:-1])[::-1][:8]:
            growing = [self.places[p] for p in np.flatnonzero(markings[-1] > markings[start])]
            labels = _labels(path[start:], self.first, *self.edges[:2])
            steps = zip(labels, markings[start:], strict=False)
            if all(self._repeats(self.transitions[t % len(self.transitions)], m, growing) for t, m in steps):
                names = list(self.net.transitions)
                fired = [names[t] for t in labels if t < len(names)]
                raise InputError(
                    f"the net is unbounded: firing {', '.join(fired[:12])}{', ...' * (len(fired) > 12)} "
                    f"again and again adds tokens to place {' and '.join(map(repr, growing[:5]))} without end. "
                    "Bound the place with an inhibitor arc or a place of free slots."
                )

    def _repeats(self, fired: Transition, marking: np.ndarray, growing: list[str]) -> bool:
        """Whether `fired` can still fire from `marking` however many tokens the growing places gain."""
        tokens = dict(zip(self.places, marking, strict=True))

        def stays_disabled(rival: Transition) -> bool:
            starved = any(tokens[p] < weight and p not in growing for p, weight in rival.takes.items())
            return starved or rival.rate == 0 or any(tokens[p] >= w for p, w in rival.inhibitors.items())

        rivals = (rival for rival in self.transitions if rival.priority > fired.priority)
        return not fired.inhibitors.keys() & growing and all(map(stays_disabled, rivals))

    def graph(self) -> Graph:
        first = self.first[: self.count + 1]
        target, label, factor = (array[: first[-1]] for array in self.edges)
        immediate = np.array([transition.immediate for transition in self.transitions] * 2, dtype=bool)
        moving = np.diff(first) > 0
        tangible = np.ones(self.count, dtype=bool)
        tangible[moving] = ~immediate[label[first[:-1][moving]]]
        bounds = dict(zip(self.places, self.most.tolist(), strict=False))
        chain = Chain(first, target, label, factor, tangible)
        return Graph(self.net, chain, self.keys[: self.count], self.layout, self.parent[: self.count], bounds)
