"""Diagrams over multi-state variables in which every path meets every variable, worked a layer at a time."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bayesrel.limits import exceeded, limit

type Ids = NDArray[np.int64]
type Operation = Literal["and", "minus"]

_COST = 4  # of a node here, in the nodes of a Boolean diagram that take as much memory
_MOST_RESULTS = 1_000_000  # that one layer remembers


class Layers:
    """A node is a row of children in the next layer. In every layer 0 is false, or the empty family.

    With `families`, a node is a family of cubes: column 0 leaves the variable out, and node 1 holds the
    empty cube alone. Otherwise a node is a function, with one column a state, and node 1 is true.
    """

    def __init__(self, widths: Sequence[int], *, families: bool) -> None:
        self.depth = len(widths)
        self._rows = [np.zeros((16, width), np.int32) for width in widths]
        self._ids: list[dict[bytes, int]] = []
        for rows in self._rows:
            rows[1, : 1 if families else None] = 1
            self._ids.append({rows[0].tobytes(): 0, rows[1].tobytes(): 1})
        self._results: list[dict[int, int]] = [{} for _ in widths]
        self._operation: Operation = "minus" if families else "and"
        self._room = limit("nodes")

    def _spend(self, entries: int) -> None:
        self._room -= entries
        if self._room < 0:
            raise exceeded("nodes", "the prime implicants need too large a diagram")

    def children(self, layer: int, nodes: Ids) -> Ids:
        return self._rows[layer][nodes].astype(np.int64)

    def nodes(self, layer: int, children: Ids) -> Ids:
        """The node for each row of `children`. Equal rows get the same node."""
        rows, known = np.ascontiguousarray(children, np.int32), self._ids[layer]
        before = len(known)
        keys = rows.view(f"V{4 * rows.shape[1]}").ravel().tolist()
        found = np.array([known.setdefault(key, len(known)) for key in keys], np.int64)
        self._spend(_COST * (len(known) - before))
        if len(known) > len(self._rows[layer]):
            self._rows[layer] = np.resize(self._rows[layer], (2 * len(known), rows.shape[1]))
        self._rows[layer][found] = rows
        return found

    def apply(self, start: int, left: Ids, right: Ids) -> Ids:
        """Pair by pair, the conjunction of functions, or the cubes of `left` that are not in `right`."""
        descent = []
        for layer in range(start, self.depth + 1):
            result = self._evident(left, right)
            if not len(asked := np.flatnonzero(result < 0)):
                break
            a, b = left[asked], right[asked]
            if self._operation == "and":
                a, b = np.minimum(a, b), np.maximum(a, b)
            pairs, which = np.unique(a << 32 | b, return_inverse=True)
            recall = self._results[layer].get
            answers = np.array([recall(pair, -1) for pair in pairs.tolist()], np.int64)
            new = pairs[answers < 0]
            self._spend(len(new))
            descent.append((layer, result, asked, which, answers, new))
            left, right = (self.children(layer, side).ravel() for side in (new >> 32, new & 0xFFFFFFFF))
        for layer, above, asked, which, answers, new in reversed(descent):
            made = self.nodes(layer, result.reshape(len(new), self._rows[layer].shape[1]))
            if len(self._results[layer]) > _MOST_RESULTS:
                self._results[layer].clear()
            self._results[layer].update(zip(new.tolist(), made.tolist(), strict=True))
            answers[answers < 0] = made
            above[asked] = answers[which]
            result = above
        return result

    def _evident(self, left: Ids, right: Ids) -> Ids:
        """The results that need no work, and -1 for the others."""
        if self._operation == "minus":
            return np.where((left == 0) | (left == right), 0, np.where(right == 0, left, -1))
        result = np.where((right == 1) | (left == right), left, np.where(left == 1, right, -1))
        return np.where((left == 0) | (right == 0), 0, result)

    def reachable(self, root: int) -> list[Ids]:
        """The links under `root`, layer by layer, renumbered so that `root` is row 0 of the first.

        The last layer links to 0 and 1.
        """
        links, nodes = [], np.array([root], np.int64)
        for layer in range(self.depth):
            children = self.children(layer, nodes)
            nodes, positions = np.unique(children, return_inverse=True)
            links.append(children if layer == self.depth - 1 else positions.reshape(children.shape))
        return links

    def rewritten(self, links: Sequence[Ids], changes: Mapping[int, tuple[int, int]]) -> int:
        """The cubes of `links` that take the first column of each change, moved to its second column."""
        made = np.array([0, 1], np.int64)
        for layer in reversed(range(self.depth)):
            children = made[links[layer]]
            if layer in changes:
                source, target = changes[layer]
                moved = np.zeros_like(children)
                moved[:, target] = children[:, source]
                children = moved
            made = self.nodes(layer, children)
        return int(made[0])

    def family_of(self, cubes: Ids) -> int:
        """The family of the given cubes: one row a cube, holding its column in each layer."""
        prefixes = [np.zeros(len(cubes), np.int64)]
        for layer, rows in enumerate(self._rows):
            prefixes.append(np.unique(prefixes[-1] * rows.shape[1] + cubes[:, layer], return_inverse=True)[1])
        made = np.ones(len(cubes), np.int64)
        for layer in reversed(range(self.depth)):
            children = np.zeros((prefixes[layer].max() + 1, self._rows[layer].shape[1]), np.int64)
            children[prefixes[layer], cubes[:, layer]] = made
            made = self.nodes(layer, children)[prefixes[layer]]
        return int(made[0])
