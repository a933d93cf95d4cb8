"""Solved modules laid end to end in the flat arrays that the kernels read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesrel.logic.tables import HIGH, LEVEL, LOW, Integers


class Layout(NamedTuple):
    """A diagram of modules. Nodes 0 and 1 are false and true, and children come before their parents.

    Each variable, an event or an inner module, has one level. Module `m` has the nodes from
    `node_starts[m]` and the levels from `level_starts[m]`, each up to the next module's. An inner module
    has the root `roots[m]` and is the variable at `module_levels[m]`; the remaining `roots` are the
    tops, in the last module.
    """

    nodes: Integers
    node_starts: Integers
    level_starts: Integers
    module_levels: Integers
    event_levels: Integers
    roots: Integers

    def with_top(self, index: int) -> "Layout":
        inner = len(self.module_levels)
        return self._replace(roots=np.append(self.roots[:inner], self.roots[inner + index]))

    def with_nodes(self, rows: Integers, roots: Integers) -> "Layout":
        """Other nodes over the same levels, which come in runs by module."""
        modules = np.searchsorted(self.level_starts, rows[:, LEVEL], side="right") - 1
        starts = 2 + np.searchsorted(modules, np.arange(len(self.node_starts)))
        nodes = np.concatenate([self.nodes[:2], rows])
        return self._replace(nodes=nodes, node_starts=starts.astype(np.int32), roots=roots)

    def variables(self) -> Integers:
        """By level, the number of its event, or the number of events plus that of its module."""
        return np.argsort(np.concatenate([self.event_levels, self.module_levels])).astype(np.int32)


def _join(parts: Sequence[tuple[Integers, Integers]]) -> tuple[Integers, Integers, Integers]:
    """The nodes, node starts and roots of modules given as (rows, roots), each numbered from 2."""
    sizes = np.array([len(rows) for rows, _ in parts])
    starts = np.concatenate([[2], 2 + np.cumsum(sizes)]).astype(np.int32)
    nodes = np.concatenate([np.array([[-1, 0, 0], [-1, 1, 1]], np.int32), *(rows for rows, _ in parts)])
    roots = np.concatenate([roots for _, roots in parts])
    shifts = np.repeat(starts[:-1] - 2, sizes)
    for column in (HIGH, LOW):
        nodes[2:, column] += shifts * (nodes[2:, column] > 1)
    roots += np.repeat(starts[:-1] - 2, [len(roots) for _, roots in parts]) * (roots > 1)
    return nodes, starts, roots


def lay_out(
    parts: Sequence[tuple[Integers, Integers]],
    orders: Sequence[Sequence[int]],
    modules: Sequence[int],
    events: Sequence[int],
) -> Layout:
    """The layout of `parts`, whose levels are the graph nodes in `orders`: `modules` and `events`."""
    nodes, node_starts, roots = _join(parts)
    level_starts = np.cumsum([0, *map(len, orders)]).astype(np.int32)
    nodes[2:, LEVEL] += np.repeat(level_starts[:-1], np.diff(node_starts))
    levels = {node: level for level, node in enumerate(node for order in orders for node in order)}
    module_levels, event_levels = (
        np.array([levels[n] for n in some], np.int32) for some in (modules, events)
    )
    return Layout(nodes, node_starts, level_starts, module_levels, event_levels, roots)
