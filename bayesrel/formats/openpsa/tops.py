"""The top events of a model's fault trees, and links that may miss them."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

from bayesrel.errors import quoted_few
from bayesrel.formats.openpsa.definitions import Definition
from bayesrel.formats.tree_draft import TreeDraft
from bayesrel.logic.formula import Formula, names_in
from bayesrel.methods.fault_trees.tree import UnusedTops
from bayesrel.model.doubts import Doubt

_CALLED_TOP = re.compile(r"(?<![a-z])(top|root)", re.IGNORECASE)


def _tree_of(gate: Definition) -> str:
    return gate.scope[0] if gate.scope else ""


def top_events(gates: Mapping[str, Formula], defined: Mapping[str, Definition]) -> list[str]:
    """The gates that no other gate of their own fault tree uses."""
    used = defaultdict(set)
    for name, formula in gates.items():
        used[_tree_of(defined[name])].update(names_in(formula))
    return [name for name in gates if name not in used[_tree_of(defined[name])]]


def check_links(draft: TreeDraft, defined: Mapping[str, Definition], collected: Collection[str]) -> None:
    """Doubt a link into a fault tree that has a top event which nothing uses.

    `collected` are the names that event trees use. A gate that another fault tree merely shares, being
    neither a top event nor called one, brings only the warning.
    """
    tree_of = {name: _tree_of(gate) for name, gate in defined.items() if gate.kind == "gate"}
    linked = {name: None for name in collected if name in tree_of}
    for gate, tree in tree_of.items():
        linked |= {name: None for name in names_in(draft.gates[gate]) if tree_of.get(name, tree) != tree}
    entries, left = defaultdict(list), defaultdict(list)
    for name in linked:
        entries[tree_of[name]].append(name)
    for top in draft.tops:
        if top not in linked:
            left[tree_of[top]].append(top)
    for tree, names in entries.items():
        if not left[tree]:
            continue
        reason = (
            f"The fault tree {tree!r} is linked at {quoted_few(names)}, but nothing uses its top "
            f"{quoted_few(left[tree])}. If that is the real top, the figures that rest on the link are wrong."
        )
        remedy = "Link the real top, or move what is not meant to count into a fault tree of its own."
        draft.warn(f"{reason} {remedy}")
        for name in names:
            own = defined[name].element.name
            if name in collected or name in draft.tops or own == tree or _CALLED_TOP.search(own):
                draft.unused_tops[name] = UnusedTops(
                    frozenset(left[tree]), Doubt("unused_top", reason, remedy)
                )
