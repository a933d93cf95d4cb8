"""Splitting a graph into modules: parts that share no event with the rest, and so are solved alone.

The test for a module is that of Dutuit and Rauzy, IEEE Transactions on Reliability 45 (1996).
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass

from bayesrel.logic.graph import Graph


@dataclass(frozen=True)
class Module:
    """`roots` are literals. `gates` are nodes, each after its arguments; `leaves` are events and modules."""

    roots: Sequence[int]
    gates: list[int]
    leaves: list[int]


def walk(roots: Iterable[int], arguments: Callable[[int], Iterable[int]]) -> list[int]:
    """The nodes under the literals `roots`, depth first, each after its arguments."""
    order: list[int] = []
    seen = {0}
    pending = [(0, iter(roots))]
    while pending:
        for literal in pending[-1][1]:
            if (node := literal >> 1) not in seen:
                seen.add(node)
                if below := arguments(node):
                    pending.append((node, iter(below)))
                    break
                order.append(node)
        else:
            order.append(pending.pop()[0])
    return order[:-1]


def module_under(graph: Graph, roots: Sequence[int], heads: Container[int] = (), head: int = 0) -> Module:
    """What lies under `roots`, down to events and the `heads` of modules other than `head`."""

    def inside(node: int) -> tuple[int, ...]:
        return graph.arguments[node] if node == head or node not in heads else ()

    nodes = walk(roots, inside)
    return Module(roots, [n for n in nodes if inside(n)], [n for n in nodes if not inside(n)])


def split(graph: Graph) -> list[Module]:
    """Rewrite `graph` to expose its modules. Each comes after those it uses; the last has the tops."""
    _merge_nested(graph)
    heads = _heads(graph)
    for head in sorted(heads):
        heads.update(_separate(graph, head, heads))
    heads.update(_join_twins(graph, heads))
    if len(graph.tops) == 1:
        heads.discard(graph.tops[0] >> 1)
    inner = [node for node in walk(graph.tops, graph.arguments.__getitem__) if node in heads]
    modules = [module_under(graph, [2 * head], heads, head) for head in inner]
    return [*modules, module_under(graph, graph.tops, heads)]


def _merge_nested(graph: Graph) -> None:
    """Turn `a and (b and c)` into `a and b and c` where the inner gate has no other use."""
    nodes = walk(graph.tops, graph.arguments.__getitem__)
    uses = Counter(literal >> 1 for node in nodes for literal in graph.arguments[node])
    uses.update(top >> 1 for top in graph.tops)
    absorbed = set()
    for node in reversed(nodes):
        if node in absorbed or not graph.is_and(node):
            continue
        merged: dict[int, None] = {}
        pending = list(reversed(graph.arguments[node]))
        while pending:
            literal = pending.pop()
            if not literal & 1 and uses[literal >> 1] == 1 and graph.is_and(literal >> 1):
                absorbed.add(literal >> 1)
                pending.extend(reversed(graph.arguments[literal >> 1]))
            else:
                merged[literal] = None
        _set_and(graph, node, merged)


def _set_and(graph: Graph, node: int, arguments: Iterable[int]) -> None:
    graph.arguments[node] = tuple(arguments)
    graph.thresholds[node] = len(graph.arguments[node])


def _heads(graph: Graph) -> set[int]:
    """The gates whose descendants are all met only while a depth-first walk is inside that gate."""
    first, left, last = ([0] * len(graph.arguments) for _ in range(3))
    finished = []
    clock = 0
    pending = [(0, iter(graph.tops))]
    while pending:
        for literal in pending[-1][1]:
            node = literal >> 1
            last[node] = clock = clock + 1
            if not first[node]:
                first[node] = clock
                if graph.arguments[node]:
                    pending.append((node, iter(graph.arguments[node])))
                    break
        else:
            node = pending.pop()[0]
            left[node] = last[node] = clock = clock + 1
            finished.append(node)
    heads = set()
    for node in finished[:-1]:
        earliest = min(first[literal >> 1] for literal in graph.arguments[node])
        latest = max(last[literal >> 1] for literal in graph.arguments[node])
        if first[node] < earliest and latest < left[node]:
            heads.add(node)
        first[node], last[node] = min(first[node], earliest), max(last[node], latest)
    return heads


def _separate(graph: Graph, head: int, heads: set[int]) -> list[int]:
    """Make a module of each cluster of an `and`'s arguments that shares nothing with the others."""
    if not graph.is_and(head):
        return []
    leader: dict[int, int] = {}

    def cluster(node: int) -> int:
        while (above := leader.get(node, node)) != node:
            leader[node] = node = leader.get(above, above)
        return node

    for gate in module_under(graph, [2 * head], heads, head).gates[:-1]:
        for literal in graph.arguments[gate]:
            leader[cluster(literal >> 1)] = cluster(gate)
    clusters = defaultdict(list)
    for literal in graph.arguments[head]:
        clusters[cluster(literal >> 1)].append(literal)
    if len(clusters) == 1:
        return []
    arguments = [graph.add(len(part), part) if len(part) > 1 else part[0] for part in clusters.values()]
    _set_and(graph, head, arguments)
    return [literal >> 1 for literal in arguments if graph.arguments[literal >> 1]]


def _join_twins(graph: Graph, heads: set[int]) -> list[int]:
    """Make one module of leaves that always stand together, in the same `and` gates."""
    parents = defaultdict(list)
    apart = {top >> 1 for top in graph.tops}
    for node in walk(graph.tops, graph.arguments.__getitem__):
        for literal in graph.arguments[node]:
            parents[literal].append(node)
            if not graph.is_and(node):
                apart.add(literal >> 1)
    twins = defaultdict(list)
    for literal, gates in parents.items():
        node = literal >> 1
        if (node in heads or node in graph.events) and node not in apart and literal ^ 1 not in parents:
            twins[tuple(gates)].append(literal)
    joined: dict[int, int] = {}
    changed: set[int] = set()
    for shared_by, literals in twins.items():
        if len(literals) > 1 and (len(shared_by) > 1 or len(literals) < len(graph.arguments[shared_by[0]])):
            joined.update(dict.fromkeys(literals, graph.add(len(literals), literals)))
            changed.update(shared_by)
    for node in changed:
        _set_and(graph, node, dict.fromkeys(joined.get(part, part) for part in graph.arguments[node]))
    return [literal >> 1 for literal in joined.values()]
