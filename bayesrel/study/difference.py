"""One way in which a result folder fails to verify."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Difference:
    """`correction` names the change since the release that wrote the result which may explain it."""

    item: str
    problem: str
    correction: str | None = None
