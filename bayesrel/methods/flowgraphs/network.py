"""A flowgraph unrolled over its steps: forward into a trace, and backward into Boolean logic."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from bayesrel.errors import InputError, at, unknown
from bayesrel.limits import exceeded, limit
from bayesrel.logic.formula import CycleError, Formula, Gate, dependency_order, names_in, substitute
from bayesrel.logic.multistate import in_state
from bayesrel.methods.flowgraphs.decisions import DecisionTable, decision_table, position
from bayesrel.methods.flowgraphs.nodes import ConditionNode, ProcessNode, check_names


class Timed(NamedTuple):
    """A node at a step. A constant condition is always at step 0."""

    node: str
    step: int


@dataclass(frozen=True)
class Unrolled:
    """`variables` are the conditions that the tops depend on, in the diagram's order, with their events."""

    tops: Mapping[str, Formula]
    gates: Mapping[str, Formula]
    variables: Mapping[Timed, tuple[str, ...]]


@dataclass(frozen=True)
class Network:
    """Checked nodes over the steps 0 to `steps`. `name` starts the name of every event."""

    name: str
    conditions: Mapping[str, ConditionNode]
    processes: Mapping[str, ProcessNode]
    steps: int

    def __post_init__(self) -> None:
        if both := [node for node in self.conditions if node in self.processes]:
            raise InputError(f"{both[0]!r} is both a condition and a process. Rename one of them.")
        for node, states in self.states.items():
            check_names(node, states)
        gates = sum(len(table.rules) for table in self.tables.values()) + sum(map(len, self.states.values()))
        if (self.steps + 1) * gates > limit("states"):
            raise exceeded("states", f"{self.steps:,} steps need {(self.steps + 1) * gates:,} gates")
        _ = self._in_order

    @cached_property
    def states(self) -> dict[str, Sequence[str]]:
        return {
            name: node.states for nodes in (self.conditions, self.processes) for name, node in nodes.items()
        }

    def _states_of(self, node: str) -> Sequence[str]:
        if node not in self.states:
            raise unknown("node", node, self.states)
        return self.states[node]

    @cached_property
    def tables(self) -> dict[str, DecisionTable]:
        tables = {}
        for name, process in self.processes.items():
            with at(f"node {name!r}"):
                process.check()
                inputs = {node: self._states_of(node) for node in process.inputs}
                tables[name] = decision_table(process.table, inputs, process.states, process.places)
                if (source := self.initial_condition(process)) is None:
                    if process.initial is not None:
                        position(process.initial, process.states, "initial state")
                elif set(self.states[source]) != set(process.states):
                    raise InputError(f"it starts as {source!r}, which has other states. Give both the same.")
        return tables

    def initial_condition(self, process: ProcessNode) -> str | None:
        named = process.initial in self.conditions and process.initial not in process.states
        return process.initial if named else None

    @cached_property
    def _in_order(self) -> list[str]:
        """The processes, each after those that it takes at the same step."""

        def needs(name: str) -> list[str]:
            return [node for node in self.processes[name].transfer if node in self.processes]

        try:
            return dependency_order(self.processes, needs, "the node")
        except CycleError as cycle:
            raise InputError(
                f"the transfers {' -> '.join([*cycle.names[:12], cycle.names[0]])} form a loop within one step. "
                "Feedback takes time: make one of them a transition."
            ) from None

    def _at(self, node: str, step: int) -> Timed:
        constant = node in self.conditions and self.conditions[node].timing == "constant"
        return Timed(node, 0 if constant else step)

    def literal(self, text: str) -> tuple[str, int, int | None]:
        """The node, state and step of `node.state` or `node.state.step`."""
        node, *rest = str(text).split(".")
        states = self._states_of(node)
        if len(rest) not in (1, 2):
            raise InputError(
                f"{text!r} is not a state. Write {node}.{states[-1]}, or {node}.{states[-1]}.STEP."
            )
        step = rest[1] if len(rest) == 2 else None
        if step is not None and not (step.isdecimal() and len(step) < 10 and int(step) <= self.steps):
            raise InputError(f"{text!r} names the step {step!r}; give one from 0 to {self.steps}.")
        return node, position(rest[0], states, f"state of {node!r}:"), None if step is None else int(step)

    # Forward

    def trace(self, scenario: Iterable[str]) -> dict[str, list[int]]:
        """Every node's state at every step, given these states of conditions and all others normal."""
        history = self._condition_histories(scenario)
        history.update({name: [] for name in self.processes})
        transitions_first = sorted(self._in_order, key=lambda name: not self.processes[name].transition)
        for step in range(self.steps + 1):
            for name in transitions_first:
                process = self.processes[name]
                if process.transfer or step:
                    when = step if process.transfer else step - 1
                    state = self.tables[name].output([history[node][when] for node in process.inputs])
                else:
                    source = self.initial_condition(process)
                    start = self.states[source][history[source][0]] if source else process.initial
                    state = position(start, process.states, "initial state")
                history[name].append(state)
        return history

    def _condition_histories(self, scenario: Iterable[str]) -> dict[str, list[int]]:
        stated: dict[Timed, tuple[int, str]] = {}
        for text in scenario:
            node, state, step = self.literal(text)
            if node not in self.conditions:
                raise InputError(
                    f"{text!r} sets a process, whose state follows from its box. Set a condition."
                )
            timing = self.conditions[node].timing
            steps = range(self.steps + 1)
            if step is not None and timing != "constant":
                steps = (
                    steps[step : step + 1]
                    if timing == "transient"
                    else steps[step:]
                    if state
                    else steps[: step + 1]
                )
            for when in steps:
                if (other := stated.setdefault(Timed(node, when), (state, text)))[0] != state:
                    raise InputError(f"{other[1]!r} and {text!r} cannot both hold. Remove one of them.")
        return {
            node: [stated.get(Timed(node, step), (0, ""))[0] for step in range(self.steps + 1)]
            for node in self.conditions
        }

    # Backward

    def events(self, timed: Timed) -> tuple[str, ...]:
        """The independent events that give a condition its state."""
        condition = self.conditions[timed.node]
        when = "" if condition.timing == "constant" else f".{timed.step}"
        return tuple(f"{self.name}.{timed.node}.{state}{when}" for state in condition.states[1:])

    def _gate(self, node: str, state: int, step: int) -> str:
        return f"{node}={self.states[node][state]}@{self._at(node, step).step}"

    def _needs(self, timed: Timed) -> list[Timed]:
        node, step = timed
        if node in self.conditions:
            return [Timed(node, step - 1)] if step and self.conditions[node].timing == "persistent" else []
        process = self.processes[node]
        if process.transition and not step:
            return [Timed(source, 0)] if (source := self.initial_condition(process)) else []
        # The past comes first, so that the diagram need remember only the present state.
        inputs = sorted(process.inputs, key=lambda name: name in self.conditions)
        return [self._at(name, step - bool(process.transition)) for name in inputs]

    def _formula(self, timed: Timed, state: int) -> Formula:
        node, step = timed
        if node in self.conditions:
            now = in_state(self.events(timed), state)
            if not self._needs(timed):
                return now
            from_normal = Gate("and", (self._gate(node, 0, step - 1), now))
            return Gate("or", (self._gate(node, state, step - 1), from_normal)) if state else from_normal
        process = self.processes[node]
        if process.transition and not step:
            if source := self.initial_condition(process):
                return self._gate(source, list(self.states[source]).index(process.states[state]), 0)
            return state == position(process.initial, process.states, "initial state")
        when = step - bool(process.transition)
        rows = [
            tuple(
                Gate("or", tuple(self._gate(name, one, when) for one in allowed))
                for name, allowed in zip(process.inputs, rule.inputs, strict=True)
                if len(allowed) < len(self.states[name])
            )
            for rule in self.tables[node].rules
            if rule.output == state
        ]
        return Gate("or", tuple(Gate("and", row) for row in rows))

    def unrolled(self, tops: Mapping[str, Formula]) -> Unrolled:
        """The logic of formulas over `node.state.step`. Without a step, the last is meant."""
        literals = {text: self.literal(text) for text in names_in(Gate("or", tuple(tops.values())))}
        steps = {text: self.steps if step is None else step for text, (_, _, step) in literals.items()}
        renamed = {text: self._gate(node, state, steps[text]) for text, (node, state, _) in literals.items()}
        starts = [self._at(node, steps[text]) for text, (node, _, _) in literals.items()]
        needed: list[Timed] = dependency_order(starts, self._needs, "the node")  # type: ignore[arg-type, assignment]
        gates = {
            self._gate(timed.node, state, timed.step): self._formula(timed, state)
            for timed in needed
            for state in range(len(self.states[timed.node]))
        }
        return Unrolled(
            {part: substitute(formula, renamed) for part, formula in tops.items()},
            gates,
            {timed: self.events(timed) for timed in needed if timed.node in self.conditions},
        )
