"""The nodes of a flowgraph: conditions, whose states are random, and processes, whose states follow."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayesrel import checks
from bayesrel.errors import InputError, at, unknown
from bayesrel.methods.flowgraphs.decisions import DONT_CARE
from bayesrel.model.block import Quantity, Values
from bayesrel.model.derived import Derived
from bayesrel.model.evidence import Demands
from bayesrel.model.parameters import Probability, Value, checked
from bayesrel.model.priors import OWN_DEFAULT, Beta
from bayesrel.model.units import PROBABILITY, Dimension

TIMINGS = ("constant", "persistent", "transient")
_ROUNDING = 1e-9


@dataclass(frozen=True)
class ConditionNode:
    """The health of a component or function. The first of `states` is the normal one.

    `probabilities` gives each other state its own, and the first takes what is left. Otherwise all are
    uncertain together: `dirichlet` is the prior (½ a state unless given) and `counts` the states observed.

    A "constant" condition keeps one state throughout. A "persistent" one may leave the normal state at
    every step, for good. A "transient" one takes a new state at every step.
    """

    states: Sequence[str]
    probabilities: Mapping[str, Value] | None = None
    _: KW_ONLY
    dirichlet: Mapping[str, float] | None = None
    counts: Mapping[str, float] | None = None
    timing: str = "constant"
    software: bool = False

    def chances(self, name: str) -> list[float | Quantity]:
        """For each abnormal state, its probability given none of those before it. Blocks are `name.state`."""
        if self.timing not in TIMINGS:
            raise unknown("timing", self.timing, TIMINGS)
        if (self.probabilities is None) == (self.dirichlet is None and self.counts is None):
            raise InputError("give either `probabilities`, or `dirichlet` and `counts` (one or both).")
        for given in (self.probabilities, self.dirichlet, self.counts):
            for state in given or ():
                if state not in self.states:
                    raise unknown("state", state, self.states)
        return self._from_dirichlet(name) if self.probabilities is None else self._from_probabilities(name)

    def _each(self, key: str, states: Sequence[str]) -> list[Any]:
        given = getattr(self, key)
        if missing := [state for state in states if state not in given]:
            raise InputError(f"`{key}` leaves out the state {missing[0]!r}. Add it.")
        return [given[state] for state in states]

    def _from_dirichlet(self, name: str) -> list[float | Quantity]:
        """A Dirichlet is a chain of independent betas, each of which takes its own counts."""
        states, shapes, seen = [*self.states[1:], self.states[0]], [0.5] * len(self.states), None
        if self.dirichlet is not None:
            shapes = [checks.positive("a Dirichlet shape", x) for x in self._each("dirichlet", states)]
        if self.counts is not None:
            seen = [checks.count("a count", x) for x in self._each("counts", states)]
        source = OWN_DEFAULT if self.dirichlet is None else None
        return [
            Probability(
                f"{name}.{_of_rest(state) if i else state}",
                Beta(shapes[i], sum(shapes[i + 1 :]), source=source),
                Demands(seen[i], sum(seen[i:])) if seen else None,
            )[""]
            for i, state in enumerate(states[:-1])
        ]

    def _from_probabilities(self, name: str) -> list[float | Quantity]:
        assert self.probabilities is not None
        normal, *others = self.states
        pairs = zip(others, self._each("probabilities", others), strict=True)
        given = {state: checked(value, PROBABILITY, f"{name}.{state}") for state, value in pairs}
        numbers = [value for value in given.values() if isinstance(value, float)]
        if normal in self.probabilities:
            total = sum(numbers) + checks.probability(normal, self.probabilities[normal])
            if len(numbers) < len(given) or not math.isclose(total, 1, abs_tol=_ROUNDING):
                raise InputError(
                    f"the probabilities do not sum to 1. Leave out {normal!r}, which takes the rest."
                )
        if sum(numbers) > 1 + _ROUNDING:
            raise InputError(f"the probabilities sum to {sum(numbers):.10g}; keep them to 1 at most.")
        if len(others) == 1:
            return [*given.values()]
        chain = _Chain(name, given)
        if len(numbers) == len(given):
            return [numbers[0], *chain.point(Values()).values()]
        return [given[others[0]], *(chain[part] for part in chain.parts)]


def _of_rest(state: str) -> str:
    return f"{state}.of_rest"


@dataclass(frozen=True, eq=False)
class _Chain(Derived):
    """The probability of each exclusive state after the first, given none of those before it."""

    probabilities: Mapping[str, float | Quantity]

    @cached_property
    def parts(self) -> Mapping[str, Dimension]:
        return {_of_rest(state): PROBABILITY for state in list(self.probabilities)[1:]}

    def compute(self, values: Values, xp: ModuleType) -> Mapping[str, Any]:
        rest, chances = 1.0, {}
        for state, given in self.probabilities.items():
            chance = values.of(given)
            chances[_of_rest(state)] = xp.minimum(chance / xp.maximum(rest, 1e-300), 1.0)
            rest = rest - chance
        return {part: chances[part] for part in self.parts}

    def draw(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any]:
        """Only the posterior is checked: `compute` also sees vague priors, and tails far beyond any draw."""
        if np.any(sum(map(values.of, self.probabilities.values())) > 1 + _ROUNDING):
            raise InputError(
                "the probabilities of its states sum to more than 1 in some draws. Use "
                "`dirichlet` or `counts`, or the parts of a sub-allocation, which cannot."
            )
        return self.compute(values, np)


@dataclass(frozen=True)
class ProcessNode:
    """A variable whose state follows from other nodes by a decision `table`.

    Its box is a `transfer` from inputs at the same step, or a `transition` from inputs a step earlier.
    A row holds an entry for each input and then the state that follows. A transition needs the `initial`
    state: one of `states`, or the name of a condition that has the same states. `places` name the rows.
    """

    states: Sequence[str]
    table: Sequence[Sequence[str]]
    _: KW_ONLY
    transfer: Sequence[str] = ()
    transition: Sequence[str] = ()
    initial: str | None = None
    places: Sequence[str] = ()

    @property
    def inputs(self) -> Sequence[str]:
        return self.transfer or self.transition

    def check(self) -> None:
        if bool(self.transfer) == bool(self.transition):
            raise InputError("it needs one box. List its inputs under either `transfer` or `transition`.")
        if isinstance(self.inputs, str) or len(set(self.inputs)) < len(self.inputs):
            raise InputError(f"its inputs are {self.inputs!r}; give a list that names each node once.")
        if self.transition and self.initial is None:
            raise InputError("a transition says nothing of step 0. Give its `initial` state.")
        if self.transfer and self.initial is not None:
            raise InputError("a transfer also sets the state at step 0. Remove `initial`.")


def check_names(node: str, states: Sequence[str]) -> None:
    with at(f"node {node!r}"):
        if isinstance(states, str) or len(states) < 2:
            raise InputError(f"its states are {states!r}; give a list of two or more.")
        for name in (node, *states):
            if (
                not isinstance(name, str)
                or name in DONT_CARE
                or name != name.strip()
                or set(name) & set(".|")
            ):
                raise InputError(
                    f"the name {name!r} cannot be used. Give text without '.', '|' or outer spaces."
                )
        if len({state.casefold() for state in states}) < len(states):
            raise InputError(f"its states are {', '.join(states)}; name each once, whatever the letter case.")
