"""The minimal cut sets that carry most of a top event."""

import math
from dataclasses import dataclass

from bayesrel.methods.fault_trees.tree import Tree
from bayesrel.model.block import Values
from bayesrel.model.units import HOURS

FREQUENCY_CANDIDATES = 2000


@dataclass(frozen=True)
class LeadingCutSets:
    """`sets` holds events with their probability or frequency, largest first; `count` is that of all."""

    count: int
    sets: list[tuple[tuple[str, ...], float]]
    approximate: bool  # negated events were dropped


def leading_cut_sets(tree: Tree, part: str, points: Values, most: int) -> LeadingCutSets:
    """For a frequency, the sets are chosen among the `FREQUENCY_CANDIDATES` likeliest within one hour."""
    family = tree.diagram_of(part).cut_sets(part)
    p = {event: float(x) for event, x in tree.probabilities(points).items()}
    if (frequencies := tree.frequencies(points)) is None:
        return LeadingCutSets(family.count, family.most_probable(p, most), family.approximate)
    hour = _hour_in(tree)
    soon = {event: min(1.0, p[event] + float(frequencies[event]) * hour) for event in p}

    def frequency(events: tuple[str, ...]) -> float:
        """Each event in turn comes last, when the others have already occurred."""
        return sum(float(frequencies[last]) * math.prod(p[e] for e in events if e != last) for last in events)

    candidates = [
        (events, frequency(events)) for events, _ in family.most_probable(soon, FREQUENCY_CANDIDATES)
    ]
    return LeadingCutSets(family.count, sorted(candidates, key=lambda c: -c[1])[:most], family.approximate)


def _hour_in(tree: Tree) -> float:
    assert tree.frequency_dimension
    return 1 / HOURS.get(tree.frequency_dimension.unit or "", 1.0)
