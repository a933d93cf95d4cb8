"""What lies behind a quantity that is used as an event, so that an event used twice is known to be one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayesrel.logic.formula import Formula


@dataclass(frozen=True)
class Cause:
    """Something that happens or does not. Causes `among` the same alternatives exclude each other.

    If it `is_typical`, then one quantity under two names stands for two like things, as for a plain probability.
    """

    name: str
    among: str = ""
    is_typical: bool = False


@dataclass(frozen=True)
class Logic:
    """A quantity as a formula over independent `events`, each with its number or quantity."""

    formula: Formula
    events: Mapping[str, Any]
    negates: bool = False


def causes_behind(quantity: Any) -> set[Cause]:
    """Those of the quantity, and of all that it is computed from."""
    causes, found, pending = set[Cause](), {quantity}, [quantity]
    while pending:
        block, part = (one := pending.pop()).block, one.part
        causes.update(block.causes(part))
        pending += set(block.inputs) - found
        found.update(block.inputs)
    return causes
