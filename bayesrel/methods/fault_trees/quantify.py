"""From basic events to top events, for numbers, draws and PyTensor variables alike."""

import hashlib
from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel.limits import limit
from bayesrel.logic.formula import Formula, Gates
from bayesrel.logic.parser import format_formula

if TYPE_CHECKING:
    from bayesrel.logic.diagram import Diagram

MOST_CELLS = 2**21  # events times draws held at once
_KEPT, _LARGEST_KEPT = 32, 200_000  # diagrams, and nodes in each
_recent: dict[bytes, "Diagram"] = {}


def diagram_for(tops: Mapping[str, Formula], gates: Gates, fixed: Mapping[str, bool]) -> "Diagram":
    """Variants and sweeps rebuild a tree with the same logic, so recent small diagrams are kept."""
    from bayesrel.logic.diagram import build_diagram

    logic = [[(name, format_formula(f)) for name, f in formulas.items()] for formulas in (tops, gates)]
    key = hashlib.blake2b(repr((logic, fixed, limit("nodes"))).encode()).digest()
    diagram = _recent.pop(key, None) or build_diagram(tops, gates, fixed=fixed)
    if diagram.size <= _LARGEST_KEPT:
        _recent[key] = diagram
        for old in list(_recent)[:-_KEPT]:
            _recent.pop(old, None)
    return diagram


def top_probabilities(diagram: "Diagram", probabilities: Mapping[str, Any], xp: ModuleType) -> dict[str, Any]:
    """The probability of each top. `xp` is numpy or pytensor.tensor."""
    if xp is np:
        return dict(diagram.probability(probabilities))
    from bayesrel.methods.fault_trees.op import top_tensor

    return {top: top_tensor(diagram, top, probabilities) for top in diagram.tops}


def top_frequency(
    diagram: "Diagram",
    top: str,
    probabilities: Mapping[str, Any],
    frequencies: Mapping[str, Any],
    xp: ModuleType,
) -> Any:
    """How often a coherent top occurs: the sum of each event's frequency times its Birnbaum importance."""
    if xp is not np:
        from bayesrel.methods.fault_trees.op import top_tensor

        return top_tensor(diagram, top, probabilities, frequencies)
    events = diagram.events
    shape = np.broadcast_shapes(
        *{np.shape(given[e]) for given in (probabilities, frequencies) for e in events}
    )
    total = np.zeros(shape).reshape(-1)
    step = max(1, MOST_CELLS // max(len(events), 1))
    for start in range(0, len(total), step):
        draws = slice(start, start + step)
        birnbaum = diagram.conditionals(top, {e: _part(probabilities[e], draws) for e in events}).birnbaum
        for event, critical in zip(events, birnbaum, strict=True):
            total[draws] += critical * _part(frequencies[event], draws)
    return total.reshape(shape)


def _part(value: Any, draws: slice) -> Any:
    return value[draws] if np.ndim(value) else value
