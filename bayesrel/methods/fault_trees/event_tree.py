"""The event tree: sequences that follow an initiating event, and their end states."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from bayesrel.core.parameters import Value
from bayesrel.logic.formula import Formula
from bayesrel.methods.fault_trees.tree import Tree


@dataclass(frozen=True, eq=False)
class EventTree(Tree):
    """The `initiator` times the exact probability of each sequence and end state, which are its parts."""

    sequences: Mapping[str, Formula]
    _: KW_ONLY
    initiator: Value = 1.0
    per: str | None = None
    end_states: Mapping[str, Sequence[str]] = field(default_factory=dict)
