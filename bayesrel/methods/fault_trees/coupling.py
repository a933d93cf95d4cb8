"""Solving a tree whose basic events are not independent, as a weighted sum of cases in which they are."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from types import ModuleType
from typing import Any

import numpy as np

from bayesrel.errors import LimitError
from bayesrel.methods.fault_trees.structure import Chance, Expansion
from bayesrel.model.block import Values

type ByEvent = Mapping[str, Any]
type Solve = Callable[[ByEvent], dict[str, Any]]  # from the events' probabilities to the value of each top

SCHEDULES = ("together", "unrelated")
_PHASES = 8  # Gauss and Legendre's rule is then exact for cut sets of up to 15 linearly rising events
_MOST_CASES = 500


def phases(expansion: Expansion, values: Values, xp: ModuleType) -> Iterator[tuple[float, Values]]:
    """Weights, and the values with every tested event the same share of its way from one test to the next."""
    models = {chance.model for chance in expansion.events.values() if chance.is_tested}
    nodes, weights = np.polynomial.legendre.leggauss(_PHASES)
    for node, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        yield weight, Values(values | {m.name: m.between_tests(values, node, xp) for m in models if m})


def probability_in_phase(chance: Chance, values: Values, xp: ModuleType) -> Any:
    """A cause of a tested member takes its share of the rate, as in IEC 61508, and not of the probability."""
    if not (chance.is_tested and chance.share):
        return chance.probability(values)
    return -xp.expm1(chance.share.of(values) * xp.log1p(-xp.minimum(values.of(chance.value), 1 - 2**-53)))


@dataclass(frozen=True)
class Coupling:
    """A reading in which `events` occur "together" as far as they can, "apart" from each other, or "always".

    At their "peak" they have twice their mean, as a tested event has just before its test.
    """

    how: str
    events: tuple[str, ...]


def coupled(solve: Solve, couplings: Sequence[Coupling]) -> Solve:
    """For NumPy alone."""
    cases = (2 * len(coupling.events) + 1 for coupling in couplings if coupling.how in ("together", "apart"))
    if prod(cases) > _MOST_CASES:
        raise LimitError("too many events depend on each other. Solve them in one tree.")
    ways = {"together": _together, "apart": _apart, "always": _always, "peak": _peak}
    for coupling in couplings:
        solve = partial(ways[coupling.how], solve, coupling.events)
    return solve


def _peak(solve: Solve, events: Sequence[str], given: ByEvent) -> dict[str, Any]:
    return solve({**given, **{event: np.minimum(2 * given[event], 1) for event in events}})


def _always(solve: Solve, events: Sequence[str], given: ByEvent) -> dict[str, Any]:
    return solve({**given, **dict.fromkeys(events, 1.0)})


def _by_itself(
    solve: Solve, events: Sequence[str], given: ByEvent
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The tops when none of the events occurs, and what each adds to them by itself."""
    without = {**given, **dict.fromkeys(events, 0.0)}
    none, each = solve(without), (solve(without | {event: 1.0}) for event in events)
    return none, [{top: np.maximum(one[top] - none[top], 0) for top in none} for one in each]


def _apart(solve: Solve, events: Sequence[str], given: ByEvent) -> dict[str, Any]:
    none, added = _by_itself(solve, events, given)
    return {
        top: np.minimum(x + sum(given[event] * own[top] for event, own in zip(events, added, strict=True)), 1)
        for top, x in none.items()
    }


def _together(solve: Solve, events: Sequence[str], given: ByEvent) -> dict[str, Any]:
    """One uniform number decides them all. What each does by itself is still added up, as if they were apart."""
    none, added = _by_itself(solve, events, given)
    chances = np.array(np.broadcast_arrays(*(given[event] for event in events)), float)
    found, passed = dict.fromkeys(none, 0.0), 0.0
    for edge in np.sort(chances, axis=0):
        occurs = (chances >= edge) * 1.0
        for top, x in solve({**given, **dict(zip(events, occurs, strict=True))}).items():
            each = np.broadcast_arrays(*(own[top] * yes for own, yes in zip(added, occurs, strict=True)))
            found[top] = found[top] + (edge - passed) * (x + np.sum(each, axis=0) - np.max(each, axis=0))
        passed = edge
    return {top: np.minimum(found[top] + (1 - passed) * x, 1) for top, x in none.items()}
