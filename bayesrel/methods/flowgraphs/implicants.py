"""Deductive analysis: the timed prime implicants of a top event, in the flowgraph's own names."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from bayesrel.logic.multistate import Implicant, PrimeImplicants
from bayesrel.methods.flowgraphs.network import Network, Timed, Unrolled


@dataclass(frozen=True)
class TimedImplicant:
    """States that together cause the top event, as `node.state` or `node.state.step`.

    `type` is A if no software is in an abnormal state, B if only software is, and C if both kinds are.
    """

    states: tuple[str, ...]
    probability: float
    type: str


def cut_set_type(software: bool, other: bool) -> str:
    return "A" if not software else "C" if other else "B"


class Implicants:
    def __init__(self, network: Network, logic: Unrolled, top: str) -> None:
        self._network, self._variables = network, list(logic.variables)
        self._conditions = [network.conditions[timed.node] for timed in self._variables]
        latches = defaultdict(list)
        for i, timed in enumerate(self._variables):
            if self._conditions[i].timing == "persistent":
                latches[timed.node].append(i)
        self._primes = PrimeImplicants(
            logic.tops[top], logic.gates, list(logic.variables.values()), list(latches.values())
        )

    def count_by_order(self) -> dict[int, int]:
        return self._primes.count_by_order()

    def by_probability(self, chances: Mapping[str, list[float]]) -> Iterator[TimedImplicant]:
        """The most probable first. `chances` are those of `ConditionNode.chances`, as numbers."""
        each_step = {node: _by_state(chain) for node, chain in chances.items()}

        def chance(i: int, state: int, normal_until: int = -1) -> float:
            node, step = self._variables[i]
            by_state = each_step[node]
            if self._conditions[i].timing != "persistent":
                return by_state[state]
            steps = step - normal_until
            return (
                by_state[state] * sum(by_state[0] ** n for n in range(steps))
                if state
                else by_state[0] ** steps
            )

        def given(earlier: Implicant, i: int, state: int) -> float:
            same = [
                self._variables[j].step for j in earlier if self._variables[j].node == self._variables[i].node
            ]
            return chance(i, state, max(same, default=-1))

        marginals = [[chance(i, s) for s in range(len(c.states))] for i, c in enumerate(self._conditions)]
        for states, probability in self._primes.by_probability(marginals, given):
            abnormal = {self._conditions[i].software for i, state in states.items() if state}
            named = tuple(self._literal(self._variables[i], state) for i, state in states.items())
            yield TimedImplicant(named, probability, cut_set_type(True in abnormal, False in abnormal))

    def _literal(self, timed: Timed, state: int) -> str:
        condition = self._network.conditions[timed.node]
        when = "" if condition.timing == "constant" else f".{timed.step}"
        return f"{timed.node}.{condition.states[state]}{when}"


def _by_state(chain: list[float]) -> list[float]:
    rest, abnormal = 1.0, []
    for chance in chain:
        abnormal.append(rest * chance)
        rest *= 1 - chance
    return [rest, *abnormal]
