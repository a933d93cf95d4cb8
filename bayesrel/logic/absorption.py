"""Events that bring about a coherent top alone, taken out of its gates.

For such an event e, top = e or (top without e). A large common-cause group has thousands of them, each
under several gates, where they would multiply the size of the diagram.
"""

from collections import Counter

from bayesrel.logic.graph import Graph
from bayesrel.logic.modules import walk

_WORTHWHILE = 256  # events
_MOST_BITS = 2**31


def shared_single_causes(graph: Graph) -> list[str]:
    """The events under several gates that alone cause the graph's only top, if there are many."""
    if len(graph.tops) != 1 or len(graph.events) < _WORTHWHILE or not graph.is_coherent(graph.tops[0]):
        return []
    gates = [node for node in walk(graph.tops, graph.arguments.__getitem__) if graph.arguments[node]]
    uses = Counter(literal >> 1 for gate in gates for literal in graph.arguments[gate])
    shared = [node for node in graph.events if uses[node] > 1]
    if len(shared) < _WORTHWHILE or len(shared) * len(gates) > _MOST_BITS:
        return []
    # All the trials at once: in bit i, only the i-th shared event occurs.
    bit_of, every = {node: i for i, node in enumerate(shared)}, (1 << len(shared)) - 1
    truth: dict[int, int] = {}

    def value(literal: int) -> int:
        node = literal >> 1
        plain = 1 << bit_of[node] if node in bit_of else truth.get(node, 0)
        return plain ^ every if literal & 1 else plain

    for gate in gates:
        arguments, threshold = graph.arguments[gate], graph.thresholds[gate]
        at_least = [every, *[0] * threshold]
        for index, literal in enumerate(arguments):
            holds = value(literal)
            for k in range(min(threshold, index + 1), max(0, threshold - len(arguments) + index), -1):
                at_least[k] |= at_least[k - 1] & holds
        truth[gate] = at_least[threshold]
    top = value(graph.tops[0])
    causes = [graph.events[node] for node, bit in bit_of.items() if top >> bit & 1]
    return causes if len(causes) >= _WORTHWHILE else []
