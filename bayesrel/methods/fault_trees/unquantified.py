"""The block of a basic event that has no probability yet."""

from dataclasses import dataclass
from typing import Any, NoReturn

from bayesrel.errors import InputError
from bayesrel.model.block import Block


@dataclass(frozen=True, eq=False)
class Unquantified(Block, quick=True):
    """Stands for a basic event that its file gives no probability, until a study binds it to one."""

    event: str
    place: str

    def refuse(self, *arguments: Any, **named: Any) -> NoReturn:
        raise InputError(
            f"{self.place}: the basic event {self.event!r} has no probability. "
            "Give it one there, or under events in a study."
        )

    build = draw_prior = exact = refuse
