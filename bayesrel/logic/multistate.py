"""Multi-state variables on the Boolean engine, and the prime implicants of a function of them.

A variable with states 0 to k is carried by k events. It is in state j if the j-th is the first to occur,
and in state 0 if none does. So its states exclude each other, and the events can be independent.
"""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations, count, pairwise

import numpy as np

from bayesrel.limits import exceeded, limit
from bayesrel.logic.formula import Formula, Gate, Gates
from bayesrel.logic.layers import Ids, Layers

type Variable = Sequence[str]
"""The events that carry it."""
type Implicant = Mapping[int, int]
"""A state for some of the variables, by their positions."""


def in_state(variable: Variable, state: int) -> Formula:
    if state == 0:
        return Gate("nor", tuple(variable))
    event, earlier = variable[state - 1], tuple(variable[: state - 1])
    return Gate("and", (event, Gate("nor", earlier))) if earlier else event


class PrimeImplicants:
    """The largest conjunctions of single states that make a function true, held without listing them.

    Each of `latches` gives the positions, in rising order, of one variable at successive times that never
    leaves a state other than 0. Only such histories count, and an implicant that implies another, as an
    early failure implies a later one, is not prime.
    """

    def __init__(
        self, top: Formula, gates: Gates, variables: Sequence[Variable], latches: Sequence[Sequence[int]] = ()
    ) -> None:
        sizes = [len(variable) + 1 for variable in variables]
        # Each variable's diagram spans the layers, and so does each pair of times of a latch.
        pairs = sum(math.comb(len(latch), 2) * (sizes[latch[0]] - 1) ** 2 for latch in latches if latch)
        if (len(sizes) + pairs) * len(sizes) > limit("nodes"):
            raise exceeded(
                "nodes", f"the prime implicants of {len(sizes):,} variables need too large a diagram"
            )
        # A history that cannot occur may count as true, and then an implicant need not exclude it.
        impossible = [
            Gate("and", (in_state(variables[i], state), Gate("not", (in_state(variables[j], state),))))
            for latch in latches
            for i, j in pairwise(latch)
            for state in range(1, sizes[i])
        ]
        functions, root = _layered(Gate("or", (top, *impossible)), gates, variables)
        families = Layers([size + 1 for size in sizes], families=True)
        primes = _primes(functions, root, families)
        if latches:
            primes = _without_redundant_times(families, primes, sizes, latches)
        self._links = families.reachable(primes)
        self._last = np.array([0, 1] if variables else [primes])

    def count_by_order(self) -> dict[int, int]:
        """How many there are with each number of states named."""
        counts = self._last.astype(object)[:, None]
        for links in reversed(self._links):
            named = sum(counts[column] for column in links.T[1:])
            counts = np.column_stack([counts[links[:, 0]], np.zeros(len(links), object)])
            counts[:, 1:] += named
            if not counts[:, -1].any():
                counts = counts[:, :-1]
        return {order: number for order, number in enumerate(counts[0].tolist()) if number}

    def by_probability(
        self,
        marginals: Sequence[Sequence[float]],
        given: Callable[[Implicant, int, int], float] | None = None,
    ) -> Iterator[tuple[Implicant, float]]:
        """Each implicant with its probability, the most probable first.

        `marginals` holds each variable's probability by state. Where variables depend on each other,
        `given(earlier, position, state)` is the conditional one, which may not exceed the marginal.
        """
        best = [np.where(self._last == 1, 0.0, -np.inf)]
        for links, chances in zip(self._links[::-1], marginals[::-1], strict=True):
            best.append((best[-1][links] + _log([1.0, *chances])).max(axis=1))
        best.reverse()
        # Of equal bounds the newest goes first, so that ties are followed to an end one at a time.
        newest = count(0, -1)
        queue: list[tuple[float, int, int, int, float, dict[int, int]]] = []
        if best[0][0] > -np.inf:
            queue.append((0.0, 0, 0, 0, 0.0, {}))
        while queue:
            _, _, layer, node, log_chance, states = heapq.heappop(queue)
            if layer == len(self._links):
                yield states, float(np.exp(log_chance)) if log_chance > _NEVER else 0.0
                continue
            for state, child in reversed(list(enumerate(self._links[layer][node].tolist(), -1))):
                if (rest := best[layer + 1][child]) == -np.inf:
                    continue
                so_far, named = log_chance, states
                if state >= 0:
                    so_far += float(_log(given(states, layer, state) if given else marginals[layer][state]))
                    named = states | {layer: state}
                bound = round(float(so_far + rest), 9)
                heapq.heappush(queue, (-bound, next(newest), layer + 1, child, so_far, named))


_NEVER = -1e4  # stands for the logarithm of 0, so that an impossible implicant is still listed


def _log(chances: float | Sequence[float]) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(chances), _NEVER)


def _layered(top: Formula, gates: Gates, variables: Sequence[Variable]) -> tuple[Layers, int]:
    """The function's Boolean diagram, with the events of each variable gathered into one layer."""
    from bayesrel.logic.diagram import build_diagram

    diagram = build_diagram({"top": top}, gates, order=[event for events in variables for event in events])
    nodes, index = diagram.nodes("top"), {event: i for i, event in enumerate(diagram.events)}
    frontier, links = np.array([nodes.root], np.int64), []
    for variable in variables:
        columns = []
        for state in range(len(variable) + 1):
            reached = frontier
            for place, event in enumerate(variable, 1):
                tested = (reached > 1) & (nodes.variable[reached] == index.get(event, -1))
                reached = np.where(tested, (nodes.high if place == state else nodes.low)[reached], reached)
            columns.append(reached)
        frontier, positions = np.unique(np.column_stack(columns), return_inverse=True)
        links.append(positions.reshape(-1, len(columns)))
    functions, made = Layers([len(variable) + 1 for variable in variables], families=False), frontier
    for layer in reversed(range(len(variables))):
        made = functions.nodes(layer, made[links[layer]])
    return functions, int(made[0])


def _primes(functions: Layers, root: int, families: Layers) -> int:
    """A prime leaves a variable out if it holds in all its states; else it is a prime of one state alone."""
    needed: Ids = np.array([root], np.int64)
    links = []
    for layer in range(functions.depth):
        by_state = functions.children(layer, needed)
        in_all = by_state[:, 0]
        for column in by_state.T[1:]:
            in_all = functions.apply(layer + 1, in_all, column)
        needed, positions = np.unique(np.column_stack([in_all, by_state]), return_inverse=True)
        links.append(positions.reshape(len(by_state), -1))
    primes = needed
    for layer in reversed(range(functions.depth)):
        children = primes[links[layer]]
        named, states = children[:, 1:].ravel(), children.shape[1] - 1
        kept = families.apply(layer + 1, named, np.repeat(children[:, 0], states))
        children[:, 1:] = kept.reshape(-1, states)
        primes = families.nodes(layer, children)
    return int(primes[0])


def _without_redundant_times(
    families: Layers, primes: int, sizes: Sequence[int], latches: Sequence[Sequence[int]]
) -> int:
    """Drop the impossible cubes, and those whose failure could be later or whose health could end sooner."""

    def minus(left: int, right: int) -> int:
        return int(families.apply(0, np.array([left]), np.array([right]))[0])

    impossible = [
        {i: failed, j: other}
        for latch in latches
        for i, j in combinations(latch, 2)
        for failed in range(1, sizes[i])
        for other in range(sizes[i])
        if other != failed
    ]
    if impossible:
        cubes = [[cube.get(layer, -1) + 1 for layer in range(len(sizes))] for cube in impossible]
        primes = minus(primes, families.family_of(np.array(cubes)))
    # A weaker cube that holds is itself in the family, so one step in time is all that needs trying.
    links = families.reachable(primes)
    for latch in latches:
        for early, late in pairwise(latch):
            for state in range(sizes[early]):
                weak, strong = (late, early) if state else (early, late)
                primes = minus(
                    primes, families.rewritten(links, {weak: (state + 1, 0), strong: (0, state + 1)})
                )
    return primes
