"""The graph of a net and the chains that its questions need: built once, then solved for any rates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesrel.errors import InputError, at, unknown
from bayesrel.markov.chain import Chain
from bayesrel.markov.net import Net
from bayesrel.markov.overview import ends_in_deadlock
from bayesrel.markov.passage import Passage
from bayesrel.markov.reachability import explore
from bayesrel.markov.solver import Solver
from bayesrel.markov.steady import SteadyState, has_steady_state, refuse_timeless
from bayesrel.markov.structure import dead, structure
from bayesrel.model.units import NUMBER, PROBABILITY, Dimension, rate_per, time_in

UNIT_TIME = np.ones(1)  # a time enters as a factor on the rates, so it can differ from draw to draw


@dataclass(frozen=True)
class Inputs:
    """One row of `rates` a draw. The times are numbers or columns."""

    rates: Any
    deadline: Any
    time: Any
    solver: Solver


@dataclass(frozen=True)
class Question:
    """Quantities that one solve of one chain yields, in the order of `parts`."""

    chain: Chain
    parts: Mapping[str, Dimension]
    solve: Callable[[Inputs], Sequence[Any]]


class Analysis:
    def __init__(self, net: Net, unit: str) -> None:
        self.net, self.unit = net, unit
        self.markings = explore(net.without_stages())
        self.structure = structure(self.markings)
        self.graph = explore(net) if net.staged else self.markings
        self.questions: list[Question] = []
        self.constants: dict[str, tuple[Dimension, float]] = {
            "states": (NUMBER, self.structure.states),
            "deadlocks": (NUMBER, self.structure.deadlocks),
        }
        self.passage: Passage | None = None
        if net.timed:
            refuse_timeless(self.graph)
            if not self.structure.edges:
                raise InputError("no transition can fire in the initial marking. Check the tokens and arcs.")

    @cached_property
    def steady(self) -> SteadyState | None:
        return SteadyState(self.graph) if self.net.timed and has_steady_state(self.graph) else None

    def ask_target(self, condition: str, has_deadline: bool) -> None:
        goal = self.graph.where(condition)
        if goal[0]:
            raise InputError(f"{condition!r} holds at the start. State the marking that is to be reached.")
        if not goal.any():
            raise InputError(
                f"no reachable marking satisfies {condition!r}. Check the condition and the arcs."
            )
        self.passage = passage = Passage.to(self.graph.chain, goal)
        if has_deadline:
            parts = {"": PROBABILITY, "met": PROBABILITY}
            self.questions.append(Question(passage.stopped, parts, partial(_deadline, passage)))
        self._ask_passage(passage, "reached", "mean_time")

    def ask_hazard(self, name: str, condition: str) -> None:
        goal = self.graph.where(condition)
        if goal[0] or not goal.any():
            self.constants[f"ever.{name}"] = (PROBABILITY, float(goal[0]))
        elif self.net.timed:
            self._ask_passage(Passage.to(self.graph.chain, goal), f"ever.{name}", f"mean_time.{name}")

    def _ask_passage(self, passage: Passage, probability: str, mean_time: str) -> None:
        """A goal that may never be reached has a probability, and no finite mean time."""
        if passage.certain and probability:
            self.constants[probability] = (PROBABILITY, 1.0)
        parts = {mean_time: time_in(self.unit)} if passage.certain else {probability: PROBABILITY}
        self.questions.append(Question(passage.stopped, parts, partial(_outcome, passage)))

    def ask_transient(self, conditions: Mapping[str, str]) -> None:
        sets = [self.graph.where(condition) for condition in conditions.values()]
        parts = {f"at_time.{name}": PROBABILITY for name in conditions}
        self.questions.append(Question(self.graph.chain, parts, partial(self._at_time, sets)))

    def _at_time(self, sets: Sequence[np.ndarray], given: Inputs) -> list[Any]:
        shares = self.occupancy(sets, UNIT_TIME, given.rates * given.time, given.solver)
        return [share[:, 0] for share in shares]

    def occupancy(
        self, sets: Sequence[np.ndarray], times: np.ndarray, rates: Any, solver: Solver
    ) -> list[Any]:
        """The probability of each set of states, a row a draw and a column a time."""
        rewards = np.column_stack([*sets, np.ones(self.graph.chain.size)])
        sums, width = solver.transient(self.graph.chain, rates, rewards, times), len(sets) + 1
        return [sums[:, index::width] / sums[:, len(sets) :: width] for index in range(len(sets))]

    def ask_long_run(self, conditions: Mapping[str, str], delays: Mapping[str, Sequence[str]]) -> None:
        if self.steady:
            self._ask_steady(self.steady, conditions, delays)
            return
        if delays:
            raise InputError(
                "`delays` needs a steady state, but the net stops or has several long-run outcomes. "
                "Add a transition that restarts it, or ask for the mean time to a `target`."
            )
        chain = self.graph.chain
        if self.structure.deadlocks:
            passage = Passage.to(chain, dead(self.graph))
            self._ask_passage(passage, "deadlock_probability", "mean_time_to_deadlock")
        if not ends_in_deadlock(self.graph):
            self._ask_passage(Passage.to(chain, chain.closed_class >= 0), "", "mean_time_to_absorption")

    def _ask_steady(
        self, steady: SteadyState, conditions: Mapping[str, str], delays: Mapping[str, Sequence[str]]
    ) -> None:
        groups: dict[str, Sequence[str]] = {p: [p] for p in self.net.places if steady.has_delay([p])}
        for name, places in delays.items():
            with at(f"delays.{name}"):
                groups[name] = self._group(steady, name, places)
        parts = {f"steady.{name}": PROBABILITY for name in conditions}
        parts |= {f"throughput.{name}": rate_per(self.unit) for name in self.net.transitions}
        parts |= {f"tokens.{place}": NUMBER for place in self.net.places}
        parts |= {f"delay.{name}": time_in(self.unit) for name in groups}
        sets = [self.graph.where(condition) for condition in conditions.values()]
        self.questions.append(Question(steady.chain, parts, partial(_steady, steady, sets, groups)))

    def _group(self, steady: SteadyState, name: str, places: Sequence[str]) -> list[str]:
        if name in self.net.places:
            raise InputError("a place has the same name, and a delay of its own. Rename the group.")
        for place in places:
            if place not in self.net.places:
                raise unknown("place", place, self.net.places)
        if not steady.has_delay(places):
            raise InputError(
                "in the long run no token leaves these places. Name places that tokens pass through."
            )
        return list(dict.fromkeys(places))


def _deadline(passage: Passage, given: Inputs) -> list[Any]:
    met, missed = passage.by(UNIT_TIME, given.rates * given.deadline, given.solver)
    return [missed[:, 0], met[:, 0]]


def _outcome(passage: Passage, given: Inputs) -> list[Any]:
    probability, mean_time = passage.outcome(given.rates, given.solver)
    return [mean_time if passage.certain else probability]


def _steady(
    steady: SteadyState, sets: Sequence[np.ndarray], groups: Mapping[str, Sequence[str]], given: Inputs
) -> list[Any]:
    found = steady.measures(given.rates, sets, given.solver)
    delays = [found.delay(steady.graph.net, places) for places in groups.values()]
    return [*found.probabilities, *found.throughput.values(), *found.tokens.values(), *delays]
