"""The three types of cut set, and the scenarios to test that those of type C form."""

from dataclasses import dataclass

TYPES = {"a": "no software", "b": "software alone", "c": "software after a trigger"}
LISTED = 10  # cut sets of each type
GROUPED = 1000  # type C cut sets that are gathered into scenarios


@dataclass(frozen=True)
class ScenarioToTest:
    """Software events that cause the top event after any of `triggers`, at point values."""

    software: tuple[str, ...]
    triggers: tuple[tuple[str, ...], ...]
    trigger: float
    response: float
