"""What a file of fault trees and event trees holds, and the blocks made from it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesrel.logic.formula import Formula, events_under, gates_under
from bayesrel.methods.fault_trees.common_cause import CommonCauseGroup
from bayesrel.methods.fault_trees.event_tree import EventTree, NumericEventTree
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from bayesrel.methods.fault_trees.unquantified import Unquantified
from bayesrel.model.block import Quantity
from bayesrel.model.doubts import Doubt

DEFAULT_MISSION_TIME = 8760.0
_COPIES = (
    "Where a path sets house events, the gates above them are copies, named as in gate[house=true]; "
    "a change to the gate itself does not reach its copies."
)


@dataclass
class TreeDraft:
    """Filled by a reader. Blocks made for it are called `name.part`.

    `sequences` are by initiating event; those in `numeric` multiply numbers and so have no cut sets.
    """

    name: str
    mission_time: float | None
    tops: list[str] = field(default_factory=list)
    gates: dict[str, Formula] = field(default_factory=dict)
    events: dict[str, float | bool | Quantity] = field(default_factory=dict)
    groups: dict[str, CommonCauseGroup] = field(default_factory=dict)
    sequences: dict[str, dict[str, Formula]] = field(default_factory=dict)
    numeric: set[str] = field(default_factory=set)
    unquantified: dict[str, Unquantified] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    uses_mission_time: bool = False
    copies_gates: bool = False

    def use_mission_time(self) -> float:
        self.uses_mission_time = True
        return DEFAULT_MISSION_TIME if self.mission_time is None else self.mission_time

    def leave_open(self, event: str, place: str) -> None:
        self.unquantified[event] = Unquantified(f"{self.name}.{event}", event, place)
        self.events[event] = self.unquantified[event][""]

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    @property
    def notes(self) -> list[str]:
        """What the reader assumed."""
        if self.uses_mission_time:
            given = " (the default, as none was given)" if self.mission_time is None else ""
            return [f"The mission time is {self.use_mission_time():.10g} hours{given}."]
        return (
            []
            if self.mission_time is None
            else ["The mission time has no effect: the model does not use it."]
        )

    def fault_tree(self, name: str, top: Formula | Mapping[str, Formula]) -> FaultTree:
        return FaultTree(name, top, **self._fields(top.values() if isinstance(top, Mapping) else [top]))

    def event_tree(self, name: str, initiating_event: str) -> EventTree:
        sequences = self.sequences[initiating_event]
        kind = NumericEventTree if initiating_event in self.numeric else EventTree
        fields = self._fields(sequences.values())
        if self.copies_gates:
            fields["notes"] += (_COPIES,)
        return kind(name, sequences, **fields)

    def _fields(self, formulas: Iterable[Formula]) -> dict[str, Any]:
        """Only what `formulas` depend on, so that nothing else is drawn or needs a probability."""
        formulas = list(formulas)
        used = dict.fromkeys(events_under(formulas, self.gates))
        groups = {name: g for name, g in self.groups.items() if any(m in used for m in g.members)}
        used.update(dict.fromkeys(member for group in groups.values() for member in group.members))
        return {
            "gates": {name: self.gates[name] for name in gates_under(formulas, self.gates)},
            "events": {name: self.events[name] for name in used},
            "groups": groups,
            "notes": tuple(self.notes),
            "_file_warnings": tuple(self.warnings),
            "_file_doubts": tuple(self.doubts),
        }
