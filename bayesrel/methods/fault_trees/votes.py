"""A vote among the members of a large common-cause group, refused before its diagram is attempted.

To count to k of m members, the diagram must tell apart the sets of fewer than k that have failed, at each
shared cause too small to settle the vote. Measured diagrams have about a quarter as many nodes as that product.
"""

import math
from collections.abc import Collection, Iterable

from bayesrel.limits import exceeded, limit
from bayesrel.logic.formula import Formula, Gate, gates_under, reduce_formula
from bayesrel.methods.fault_trees.structure import Structure

_MARGIN = 10
_FEWEST = 12  # members; a smaller group is soon solved or refused


def refuse_large_votes(structure: Structure, tops: Iterable[Formula], folded: Collection[str]) -> None:
    groups = {name: group for name, group in structure.groups.items() if len(group.members) >= _FEWEST}
    if not groups:
        return

    def check(gate: Gate, _: list[None]) -> None:
        if gate.connective not in ("atleast", "and"):
            return
        spare = len(gate.arguments) - gate.minimum if gate.connective == "atleast" else 0
        names = {name for name in gate.arguments if isinstance(name, str) and name not in folded}
        for name, group in groups.items():
            voters = len(names.intersection(group.members))
            needed, orders = voters - spare, group.common_cause.orders(len(group.members))
            causes = sum(math.comb(voters, order) for order in orders if 1 < order < needed)
            sets = sum(math.comb(voters, failed) for failed in range(needed)) if causes else 0
            if causes * sets > _MARGIN * limit("nodes"):
                raise exceeded(
                    "nodes",
                    f"{needed} of {voters} members of the group {name!r} can fail in too many ways: unless it "
                    "has fewer levels, or the beta-factor model, the decision diagram grows",
                )

    tops = list(tops)
    for formula in (*tops, *(structure.gates[name] for name in gates_under(tops, structure.gates))):
        reduce_formula(formula, lambda _: None, check)
