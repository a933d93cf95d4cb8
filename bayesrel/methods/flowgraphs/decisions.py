"""Decision tables: which state a box gives for each combination of its inputs' states."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel.errors import InputError, at, first_few, unknown
from bayesrel.limits import exceeded, limit

DONT_CARE = ("*", "-", "")
_SHOWN = 5


@dataclass(frozen=True)
class Rule:
    """One row: the states that each input may be in, and the state that follows. States are positions."""

    inputs: tuple[tuple[int, ...], ...]
    output: int


@dataclass(frozen=True)
class DecisionTable:
    """Rules that give exactly one state for every combination of the inputs."""

    inputs: Mapping[str, Sequence[str]]
    states: Sequence[str]
    rules: Sequence[Rule]
    places: Sequence[str]

    @cached_property
    def _rule_for(self) -> np.ndarray:
        """The first rule that covers each combination; -1 where none does."""
        shape = [len(states) for states in self.inputs.values()]
        if (size := math.prod(shape)) > limit("states"):
            raise exceeded("states", f"its inputs have {size:,} combinations of states")
        first = np.full(shape, -1, np.int32)
        outputs = np.array([*(rule.output for rule in self.rules), -1])
        for index, rule in enumerate(self.rules):
            covered = np.ix_(*rule.inputs)
            earlier = first[covered]
            if (clash := (earlier >= 0) & (outputs[earlier] != rule.output)).any():
                where = np.argwhere(clash)[0]
                other = earlier[tuple(where)]
                case = [allowed[i] for allowed, i in zip(rule.inputs, where, strict=True)]
                raise InputError(
                    f"{self.places[other]} and {self.places[index]} contradict each other: for "
                    f"{self._spelled(case)} they give {self.states[outputs[other]]!r} and "
                    f"{self.states[rule.output]!r}. Narrow one of them; a later row does not override an earlier one."
                )
            first[covered] = np.where(earlier < 0, index, earlier)
        return first

    def _spelled(self, case: Sequence[int]) -> str:
        pairs = zip(self.inputs.items(), case, strict=True)
        return "(" + ", ".join(f"{node} = {states[i]}" for (node, states), i in pairs) + ")"

    def check(self) -> None:
        if len(missing := np.argwhere(self._rule_for < 0)):
            listed = first_few(missing, _SHOWN, lambda case: self._spelled(case.tolist()))
            raise InputError(f"the decision table is incomplete. Add rows for {listed}.")

    def output(self, case: Sequence[int]) -> int:
        return self.rules[self._rule_for[tuple(case)]].output


def decision_table(
    rows: Sequence[Sequence[str]],
    inputs: Mapping[str, Sequence[str]],
    states: Sequence[str],
    places: Sequence[str] = (),
) -> DecisionTable:
    """A checked table. An input's entry is a state, several joined by `|`, or `*` or `-` for any."""
    places = places or [f"row {number}" for number in range(1, len(rows) + 1)]
    rules = []
    for place, row in zip(places, rows, strict=True):
        with at(place):
            if isinstance(row, str) or len(row) != len(inputs) + 1:
                raise InputError(
                    f"it is {row!r}; give {len(inputs) + 1} entries: one for each of "
                    f"{', '.join(inputs)}, and then the state that follows."
                )
            allowed = (_allowed(entry, *node) for entry, node in zip(row, inputs.items(), strict=False))
            rules.append(Rule(tuple(allowed), position(row[-1], states, "state to follow")))
    table = DecisionTable(inputs, states, rules, places)
    table.check()
    return table


def position(state: object, states: Sequence[str], what: str) -> int:
    """Where a state is among `states`, in any letter case."""
    folded = [name.casefold() for name in states]
    if not isinstance(state, str) or state.strip().casefold() not in folded:
        raise unknown(what, state, states)
    return folded.index(state.strip().casefold())


def _allowed(entry: object, node: str, states: Sequence[str]) -> tuple[int, ...]:
    if isinstance(entry, str) and entry.strip() in DONT_CARE:
        return tuple(range(len(states)))
    named = entry.split("|") if isinstance(entry, str) else [entry]
    return tuple(sorted({position(state, states, f"state of {node!r}:") for state in named}))
