"""A layered layout of a directed graph, after Sugiyama, Tagawa and Toda (1981).

Layers follow each other `along` the drawing, and a layer's nodes stand side by side `across` it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, combinations, pairwise

type Size = tuple[float, float]  # across, along

_GAP = 12.0  # between neighbours in a layer
_LAYER_GAP = 34.0
_SWEEPS = 8


@dataclass(eq=False)
class Slot:
    """The place of a node, or of an edge where it passes through a layer. The position is its centre."""

    size: Size
    passing: bool = False
    across: float = 0.0
    along: float = 0.0
    depth: float = 0.0  # of its whole layer
    before: list["Slot"] = field(default_factory=list, repr=False)
    after: list["Slot"] = field(default_factory=list, repr=False)


@dataclass(frozen=True)
class Route:
    """The slots of an edge in the order of the layers. It runs against that order if `backwards`."""

    slots: Sequence[Slot]
    backwards: bool
    label: Slot | None


@dataclass(frozen=True)
class Layout:
    nodes: Sequence[Slot]
    routes: Sequence[Route]
    size: Size


def lay_out(sizes: Sequence[Size], edges: Sequence[tuple[int, int]], labels: Sequence[Size | None]) -> Layout:
    """Place nodes of these sizes. Edges join different nodes, by index, and each may have a label's size."""
    order = _forward_order(len(sizes), edges)
    position = {node: i for i, node in enumerate(order)}
    forward = [(a, b) if position[a] < position[b] else (b, a) for a, b in edges]
    # A layer between each two holds the labels, and parts edges that join the same nodes.
    stride = 2 if any(labels) or len(set(forward)) < len(forward) else 1
    ranks = [stride * rank for rank in _ranks(order, forward)]
    nodes, routes = [Slot(size) for size in sizes], []
    rank_of = dict(zip(nodes, ranks, strict=True))
    for (a, b), edge, label in zip(forward, edges, labels, strict=True):
        between = {Slot((0, 0), passing=True): rank for rank in range(ranks[a] + 1, ranks[b])}
        rank_of |= between
        slots = [nodes[a], *between, nodes[b]]
        if label:
            slots[1].size = label
        for upper, lower in pairwise(slots):
            upper.after.append(lower)
            lower.before.append(upper)
        routes.append(Route(slots, (a, b) != edge, slots[1] if label else None))
    layers: list[list[Slot]] = [[] for _ in range(max(ranks, default=0) + 1)]
    for slot in _depth_first([slot for slot in nodes if not slot.before]):
        layers[rank_of[slot]].append(slot)
    layers = _untangled(layers)
    return Layout(nodes, routes, (_place_across(layers), _place_along(layers, _LAYER_GAP / stride**0.7)))


def _forward_order(count: int, edges: Sequence[tuple[int, int]]) -> list[int]:
    """Each node after its sources. A cycle is entered at its first node, such as a net's marked place."""
    onward: list[set[int]] = [set() for _ in range(count)]
    waiting: dict[int, set[int]] = {node: set() for node in range(count)}
    for source, target in edges:
        onward[source].add(target)
        waiting[target].add(source)

    def enters_cycle(node: int) -> bool:
        reached, pending = {node}, [node]
        while pending:
            new = (onward[pending.pop()] & waiting.keys()) - reached
            reached |= new
            pending += new
        return waiting[node] <= reached

    order = []
    while waiting:
        for node in [n for n in waiting if not waiting[n]] or [next(filter(enters_cycle, waiting))]:
            order.append(node)
            del waiting[node]
            for target in onward[node] & waiting.keys():
                waiting[target].remove(node)
    return order


def _ranks(order: Sequence[int], edges: Sequence[tuple[int, int]]) -> list[int]:
    """Each node as early as its sources allow, then later wherever that shortens its edges in sum."""
    onward: list[list[int]] = [[] for _ in order]
    for source, target in edges:
        onward[source].append(target)
    ranks, entered = [0] * len(order), Counter(target for _, target in edges)
    for node in order:
        for target in onward[node]:
            ranks[target] = max(ranks[target], ranks[node] + 1)
    for node in reversed(order):
        if onward[node] and len(onward[node]) >= entered[node]:
            ranks[node] = min(ranks[target] for target in onward[node]) - 1
    return ranks


def _depth_first(roots: Sequence[Slot]) -> Iterator[Slot]:
    """In this order a tree has no crossings."""
    seen: set[Slot] = set()
    pending = list(reversed(roots))
    while pending:
        if (slot := pending.pop()) not in seen:
            seen.add(slot)
            yield slot
            pending += [*reversed(slot.before), *reversed(slot.after)]


def _untangled(layers: list[list[Slot]]) -> list[list[Slot]]:
    """Sort each layer by its neighbours' mean position, down and up in turn, and keep the best order."""
    best, fewest = [list(layer) for layer in layers], _crossings(layers)
    for sweep in range(2 * _SWEEPS):
        if not fewest:
            break
        down = sweep % 2 == 0
        for fixed, layer in pairwise(layers if down else layers[::-1]):
            index = {slot: i for i, slot in enumerate(fixed)}
            centres = {
                slot: sum(index[n] for n in neighbours) / len(neighbours)
                for slot in layer
                if (neighbours := slot.before if down else slot.after)
            }
            ties = list(centres)[:: -1 if sweep % 4 > 1 else 1]  # swapping ties gets out of some dead ends
            moved = iter(sorted(ties, key=centres.__getitem__))
            layer[:] = [next(moved) if slot in centres else slot for slot in layer]
        if (crossings := _crossings(layers)) < fewest:
            best, fewest = [list(layer) for layer in layers], crossings
    return best


def _crossings(layers: Sequence[Sequence[Slot]]) -> int:
    total = 0
    for upper, lower in pairwise(layers):
        index = {slot: i for i, slot in enumerate(lower)}
        ends = [end for slot in upper for end in sorted(index[target] for target in slot.after)]
        total += sum(a > b for a, b in combinations(ends, 2))
    return total


def _place_across(layers: Sequence[Sequence[Slot]]) -> float:
    """Draw each slot towards its neighbours, again and again. Returns the breadth."""
    widest = max(range(len(layers)), key=lambda i: sum(slot.size[0] + _GAP for slot in layers[i]))
    for layer in layers:
        _pack(layer, [0.0] * len(layer))
    for _ in range(3 * _SWEEPS):
        for layer in (*layers, *reversed(layers)):
            _pack(layer, [_centre(slot, slot.before + slot.after) for slot in layer])
    # Last, outwards from the widest layer, which has least freedom: this centres a gate on its inputs.
    for layer in reversed(layers[:widest]):
        _pack(layer, [_centre(slot, slot.after or slot.before) for slot in layer])
    for layer in layers[widest + 1 :]:
        _pack(layer, [_centre(slot, slot.before or slot.after) for slot in layer])
    slots = [slot for layer in layers for slot in layer]
    start = min((slot.across - slot.size[0] / 2 for slot in slots), default=0)
    for slot in slots:
        slot.across -= start
    return max((slot.across + slot.size[0] / 2 for slot in slots), default=0)


def _centre(slot: Slot, neighbours: Sequence[Slot]) -> float:
    return sum(n.across for n in neighbours) / len(neighbours) if neighbours else slot.across


def _pack(layer: Sequence[Slot], wishes: Sequence[float]) -> None:
    """The positions nearest to the wishes that keep the order and the gaps, by pooling adjacent violators."""
    offsets = [0.0, *accumulate((a.size[0] + b.size[0]) / 2 + _GAP for a, b in pairwise(layer))]
    pools: list[tuple[float, int]] = []
    for wish, offset in zip(wishes, offsets, strict=False):
        total, count = wish - offset, 1
        while pools and pools[-1][0] / pools[-1][1] > total / count:
            last = pools.pop()
            total, count = total + last[0], count + last[1]
        pools.append((total, count))
    shifts = (total / count for total, count in pools for _ in range(count))
    for slot, offset, shift in zip(layer, offsets, shifts, strict=False):
        slot.across = offset + shift


def _place_along(layers: Sequence[Sequence[Slot]], gap: float) -> float:
    """Layers stand further apart where edges run far across. Returns the length."""
    end = 0.0
    for i, layer in enumerate(layers):
        reach = max((abs(slot.across - n.across) for slot in layer for n in slot.before), default=0)
        start = end + gap + min(reach / 10, gap) if i else 0.0
        depth = max((slot.size[1] for slot in layer), default=0)
        for slot in layer:
            slot.along, slot.depth = start + depth / 2, depth
        end = start + depth
    return end
