"""Doubts: reasons why a figure may be too low, each with the other ways in which the study could be read."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

type Reading = Callable[[Any], Any]
"""From a block to the same block read another way, or to None if it cannot be."""


@dataclass(frozen=True)
class Doubt:
    """What a block's `doubts` gives. A claim accepts it by `name`; `reason` and `remedy` are whole sentences.

    A claim stays met only if it is met under each of the `readings`; without any, it is undecided.
    `parts` names the only quantities of the block that are in doubt.

    >>> Doubt("wear", "The tests were on new parts.", "Test old ones.", [lambda b: replace(b, ageing=2)])
    """

    name: str
    reason: str
    remedy: str
    readings: Sequence[Reading] = ()
    _: KW_ONLY
    parts: Collection[str] | None = None

    def within(self, field: str, held: Reading = lambda x: x, holding: Reading = lambda x: x) -> Self:
        """As raised by a block that has the doubted one in `field`, whose value is `holding` of that block."""

        def outer(reading: Reading) -> Reading:
            def read(block: Any) -> Any:
                inner = reading(held(getattr(block, field)))
                return inner and replace(block, **{field: holding(inner)})

            return read

        return replace(self, readings=tuple(map(outer, self.readings)))


def with_fields(**changes: Any) -> Reading:
    """The reading that gives a block these fields."""
    return lambda block: replace(block, **changes)
