"""Search for the plan of tests with the lowest bound at a cost, or the lowest cost at a bound.

At the best plan every option in use adds the same confidence for its cost. The search scales each
option's tests, those made and those planned together, by a power of what it adds, until that holds.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bayesrel.assurance.allocation.outlook import Outlook
from bayesrel.distributions.roots import crossing
from bayesrel.inference.smc import UnavailableError
from bayesrel.inference.what_if import Answer
from bayesrel.model.block import Draws

MOST_TESTS = 1e15
_MOST_ALONE = 8  # up to so many options, each is also tried on its own
_DEARER = 3  # a start that costs so many times the best so far is given up
_SETTLED = 3e-4  # a relative improvement too small to pursue


class Search:
    """A plan is an array of tests by option. A direction is a plan plus what present knowledge is worth."""

    def __init__(self, outlook: Outlook, costs: Draws) -> None:
        self.outlook, self.costs = outlook, costs
        self.now = outlook.after(np.zeros(len(costs)), rough=True)
        self.worth = outlook.worth(self.now)

    def along(self, direction: Draws, log_scale: float) -> Draws:
        return np.clip(direction * math.exp(log_scale) - self.worth, 0, MOST_TESTS)

    def scaled_until(self, direction: Draws, margin: Callable[[Draws], float], step: float) -> Draws | None:
        """The least plan in a direction whose `margin` is not negative. A margin of NaN is out of sight."""
        known: dict[float, float] = {}

        def at(log_scale: float) -> float:
            if log_scale not in known:
                known[log_scale] = margin(self.along(direction, log_scale))
            return known[log_scale]

        low = high = 0.0
        while not at(low) < 0:
            if not self.along(direction, low).any():
                return self.along(direction, low) if at(low) >= 0 else None
            low, high, step = low - step, low, min(2 * step, 1.0)
        high = max(high, low + step) if high > low else low
        while at(high) < 0:
            if self.along(direction, high).max() >= MOST_TESTS:
                return None
            low, high, step = high, high + step, min(2 * step, 1.0)
        while math.isnan(at(high)):
            if high - low < 0.05:
                return None
            low, high = (middle, high) if at(middle := (low + high) / 2) < 0 else (low, middle)
        # The tolerance is on the tests that are added, which may be few beside those already made.
        share = self.costs @ self.along(direction, high) / (self.costs @ (direction * math.exp(high)))
        crossing(
            lambda x: np.nan_to_num(at(x), nan=-1.0), low, high, tolerance=max(5e-4 * float(share), 1e-7)
        )
        return self.along(direction, min(x for x, value in known.items() if value >= 0))

    def costing(self, direction: Draws, budget: float) -> Draws:
        def excess(log_scale: float) -> float:
            return float(self.costs @ self.along(direction, log_scale)) - budget

        return self.along(direction, crossing(excess, -300, 300, tolerance=1e-12) if excess(300) > 0 else 300)

    def _after(self, plan: Draws) -> Answer | None:
        """None where the draws cannot judge the plan."""
        try:
            return self.outlook.after(plan, rough=True)
        except UnavailableError:
            return None

    def _bound(self, plan: Draws, level: float) -> float:
        return self.outlook.bound(sample, level) if (sample := self._after(plan)) else math.nan

    def _merits(self, sample: Answer, bound: float) -> Draws:
        merits = self.outlook.gains(sample, bound) / self.costs
        return np.maximum(merits / merits.max(), 1e-12) if merits.max() > 0 else np.ones(len(merits))

    def _directions(self, level: float) -> Iterator[Draws]:
        """Where to start: options can stand in for each other, so there may be several local optima."""
        mixed = self.worth * self._merits(self.now, self.outlook.bound(self.now, level)) ** 0.5
        yield mixed
        if 0 < len(self.outlook.conjugate) < len(mixed):
            yield mixed * [name in self.outlook.conjugate for name in self.outlook.options]
        if 1 < len(mixed) <= _MOST_ALONE:
            yield from np.diag(self.worth)

    def _improved(self, plan: Draws, level: float) -> Draws:
        """A plan of the same cost with a lower bound."""
        budget, power = float(self.costs @ plan), 0.4
        sample = self.outlook.after(plan, rough=True)
        bound = self.outlook.bound(sample, level)
        merits = self._merits(sample, bound)
        for _ in range(40):
            trial = self.costing((plan + self.worth) * merits**power, budget)
            if (tried := self._after(trial)) and (lower := self.outlook.bound(tried, level)) < bound:
                gained, plan, bound = 1 - lower / bound, trial, lower
                if gained < _SETTLED * min(power, 0.1):
                    break
                merits, power = self._merits(tried, bound), min(1.6 * power, 20)
            elif (power := power / 3) < 0.02:
                break
        return plan

    def cheapest(self, below: float, level: float) -> Draws | None:
        """The cheapest plan found whose bound at `level` is `below`."""

        found: list[Draws] = []

        def margin(plan: Draws) -> float:
            # A direction that leads nowhere would else be followed to tests beyond counting.
            if found and self.costs @ plan > _DEARER * (self.costs @ found[0]):
                return math.nan
            return math.log(below / self._bound(plan, level))

        def reaching(direction: Draws, step: float) -> Draws | None:
            return self.scaled_until(direction, margin, step)

        def polished(plan: Draws) -> Draws:
            for _ in range(8 if plan.any() and len(plan) > 1 else 0):
                better = reaching(self._improved(plan, level) + self.worth, 0.05)
                if better is None or self.costs @ better > (1 - _SETTLED) * (self.costs @ plan):
                    break
                plan = better
            return plan

        for direction in self._directions(level):
            if self._may_reach(direction, below, level) and (start := reaching(direction, 1.0)) is not None:
                found[:] = sorted([*found, start], key=lambda plan: self.costs @ plan)
        return min(map(polished, found[:2]), key=lambda plan: self.costs @ plan, default=None)

    def _may_reach(self, direction: Draws, below: float, level: float) -> bool:
        tested = [name for name, x in zip(self.outlook.options, direction, strict=True) if x]
        if not set(tested) <= set(self.outlook.conjugate):
            return True
        floor = self.outlook.what_if.same_draws(self.now, self.outlook.change(0 * direction, tested))
        return self.outlook.bound(replace(self.now, values=floor), level) < below

    def best(self, below: float, budget: float) -> Draws | None:
        """The plan found within `budget` that is most confident of a risk at most `below`."""

        def level_of(plan: Draws) -> float:
            """Its confidence, kept to where there are draws on both sides."""
            sample = self.outlook.after(plan, rough=True)
            edge = min(100 / sample.kish_size, 0.25)
            return float(np.clip(sample.share_below(self.outlook.risk, below), edge, 1 - edge))

        def ranked(plans: list[Draws]) -> list[Draws]:
            judged = [plan for plan in plans if not math.isnan(self._bound(plan, 0.5))]
            level = max(map(level_of, judged), default=0.5)
            return sorted(judged, key=lambda plan: self._bound(plan, level))

        found = ranked([self.costing(direction, budget) for direction in self._directions(0.9)])[:2]
        for _ in range(2 if len(self.costs) > 1 else 0):
            found = [self._improved(plan, level_of(plan)) for plan in found]
        return next(iter(ranked(found)), None)
