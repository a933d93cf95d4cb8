"""Warnings of ways in which a tree's figure can mislead."""

from collections.abc import Iterator

import numpy as np

from bayesrel.errors import quoted_few
from bayesrel.methods.fault_trees.dependence import lost_in_links, lost_in_numbers
from bayesrel.methods.fault_trees.importance import Importance
from bayesrel.methods.fault_trees.tree import Tree
from bayesrel.model.findings import figure, percent

_NOTABLE = 0.02  # an understatement worth a warning, relative


def warnings_of(tree: Tree) -> Iterator[str]:
    """Those that follow from the logic alone."""
    yield from tree._file_warnings
    own = (name for name in tree.events if name in tree.structure.events or name in tree.links)
    members = (member for group in tree.groups.values() for member in group.members)
    reached = tree.expansion.events.keys() | tree.expansion.gates.keys()
    if unused := [name for name in dict.fromkeys([*own, *members]) if name not in reached]:
        yield f"No top of {tree.name!r} depends on {quoted_few(unused)}. Check that the logic is complete."
    short = [
        name
        for name, group in tree.structure.groups.items()
        if max(group.common_cause.orders(len(group.members))) < len(group.members)
    ]
    if short:
        yield (
            f"In {tree.name!r}, no cause fails all the members of {quoted_few(short)}, since the factors stop short of "
            "the group's size. That can understate the risk many times over: give a factor for every level."
        )
    yield from lost_in_links(tree)
    yield from lost_in_numbers(tree.name, tree.inputs, tree.expansion.events)


def warnings_at(point: Importance) -> Iterator[str]:
    """Those that depend on the numbers, for one part."""
    tree, name = point.tree, point.tree.name_of(point.part)
    chances = {event: tree.expansion.events[event] for event in point.events}
    tested = [event for event, c in chances.items() if c.model and c.model.is_mean_between_tests]
    if len(tested) > 1 and point.risk[0]:
        # Between simultaneous tests, each unavailability climbs from 0 to twice its mean.
        nodes, weights = np.polynomial.legendre.leggauss(6)
        together = float(point.with_scaled(tested, nodes + 1) @ weights) / 2
        if (excess := together / point.risk[0] - 1) > _NOTABLE:
            yield (
                f"If the periodically tested events of {name!r} are all tested at the same times, its point "
                f"value is about {percent(round(excess, 2))} higher: redundant parts then age together, and the "
                "mean of their product exceeds the product of their means."
            )
    if tree.frequency_dimension:
        resting = {e: 0.0 if c.has_frequency else c.probability(point.values) for e, c in chances.items()}
        if standing := float(tree.diagram_of(point.part).probability(resting)[point.part]):
            yield (
                f"Events without a rate bring about {name!r} by themselves, with probability {figure(standing)}. "
                "Its frequency leaves that out; give one event of each such cut set a rate."
            )
        if idle := _never_counted(point):
            yield (
                f"The events {quoted_few(idle)} add nothing to {name!r}: they matter only together with other bare "
                "rates, and such events last no time. Give them a basic-event model, which says how long they last."
            )


def _never_counted(point: Importance) -> list[str]:
    """The momentary events that could start the top only if another such event lasted."""
    momentary = [event for event in point.events if point.tree.expansion.events[event].is_momentary]
    if len(momentary) < 2:
        return []
    diagram, p = point.tree.diagram_of(point.part), point.tree.probabilities(point.values)
    now, if_lasting = (
        dict(zip(point.events, diagram.conditionals(point.part, given).birnbaum, strict=True))
        for given in (p, p | dict.fromkeys(momentary, 1 / len(momentary)))
    )
    return [event for event in momentary if if_lasting[event] and not now[event]]
