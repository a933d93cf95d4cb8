"""Counting the distinct cycles of a directed graph whose edges may be multiple."""

import math
from collections.abc import Hashable
from itertools import pairwise

import networkx as nx

from bayesrel.checks import LARGEST_COUNT

# Counting is #P-hard. Listing one cycle costs at most a pass over the graph, so the steps bound the time.
_STEPS = 2_000_000
_ALWAYS_LISTED = 100


def count_cycles(graph: nx.DiGraph) -> tuple[int, bool]:
    """The number of simple cycles, and whether it is only a lower bound. Edges hold a count, `wires`."""
    total, stopped, steps = 0, False, _STEPS
    for nodes in nx.strongly_connected_components(graph):
        if len(nodes) == 1:
            (node,) = nodes
            total += graph[node][node]["wires"] if graph.has_edge(node, node) else 0
            continue
        # In a fixed order, so that a count that stops early stops at the same place in every run.
        part = nx.DiGraph([edge for edge in graph.edges(sorted(nodes), data=True) if edge[1] in nodes])
        total += _contract(part)
        size = len(part) + part.number_of_edges()
        for listed, cycle in enumerate(nx.simple_cycles(part)):
            if (steps := steps - size) < 0 and listed >= _ALWAYS_LISTED:
                stopped = True
                break
            total += math.prod(part[a][b]["wires"] for a, b in pairwise([*cycle, cycle[0]]))
    return min(total, LARGEST_COUNT), stopped or total > LARGEST_COUNT


def _contract(graph: nx.DiGraph) -> int:
    """Bypass every node with one neighbour before it or one after it; return the cycles that closes.

    No cycle can pass such a node twice without passing that neighbour twice, so the count is kept.
    Branches that part and meet again thus multiply, and are never listed.
    """
    closed = 0
    pending: list[Hashable] = list(graph)
    while pending:
        if (node := pending.pop()) not in graph:
            continue
        if graph.has_edge(node, node):
            closed += graph[node][node]["wires"]
            graph.remove_edge(node, node)
        if min(len(graph.pred[node]), len(graph.succ[node])) > 1:
            continue
        before, after = dict(graph.pred[node]), dict(graph.succ[node])
        graph.remove_node(node)
        for source, first in before.items():
            for target, second in after.items():
                wires = first["wires"] * second["wires"]
                if source == target:
                    closed += wires
                else:
                    already = graph[source][target]["wires"] if graph.has_edge(source, target) else 0
                    graph.add_edge(source, target, wires=already + wires)
        pending += [*before, *after]
    return closed
