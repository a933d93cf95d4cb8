"""When failures were seen during debugging."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from bayesrel import checks
from bayesrel.errors import InputError
from bayesrel.model.units import time_unit

_SPAN = 1e15  # beyond this ratio of the end to a time, floating point cannot tell the time from 0


@dataclass(frozen=True, init=False, repr=False)
class FailureHistory:
    """Failure times from the start of testing; or, with `counts`, the ends of periods and their failures.

    Testing went on without a failure from the last of `times` until `end`.

    >>> FailureHistory([9, 21, 32, 36], end=50, unit="day").failures
    4
    """

    times: tuple[float, ...]
    counts: tuple[int, ...] | None
    end: float
    unit: str
    _systems: tuple["FailureHistory", ...] = ()  # of a fleet, whose failures are here together, by age

    def __init__(
        self,
        times: Sequence[float],
        counts: Sequence[int] | None = None,
        end: float | None = None,
        unit: str = "hour",
    ) -> None:
        checked = tuple(checks.finite("a time", time) for time in _listed("times", times))
        counted = (
            None if counts is None else tuple(checks.count("a count", n) for n in _listed("counts", counts))
        )
        if counted is not None and len(counted) != len(checked):
            raise InputError(f"there are {len(checked)} times but {len(counted)} counts. Give one for each.")
        for before, time in zip((0.0, *checked), checked, strict=False):
            check_order(before, time, grouped=counted is not None)
        if end is None and not checked:
            raise InputError("the history is empty. Give the times of the failures.")
        end = checked[-1] if end is None else checks.positive("end", end)
        if checked and end < checked[-1]:
            raise InputError(
                f"end is {end:g}, before the last time, {checked[-1]:g}. Give the total test time."
            )
        if not 1e-100 < end < 1e100 or (checked and checked[0] * _SPAN < end):
            raise InputError(
                f"the times reach from {min(checked, default=0):g} to {end:g}. Check their unit."
            )
        if sum(counted or ()) > 10**9:
            raise InputError(f"the counts add up to {sum(counted or ()):,}; give at most 1e9 failures.")
        for name, value in {"times": checked, "counts": counted, "end": end, "unit": time_unit(unit)}.items():
            object.__setattr__(self, name, value)

    @classmethod
    def of_systems(cls, systems: Sequence["FailureHistory"]) -> "FailureHistory":
        """Like systems that follow one curve, each on its own clock and to its own end."""
        if len(systems) == 1:
            return systems[0]
        end, unit = max(system.end for system in systems), systems[0].unit
        if all(system.counts is None for system in systems):
            fleet = cls(sorted(time for system in systems for time in system.times), None, end, unit)
        else:
            edges = max((system.times for system in systems), key=len)
            if any(system.counts is None or system.times != edges[: len(system.times)] for system in systems):
                raise InputError(
                    "the systems are counted in different periods. Give all of them the same ones."
                )
            counts = zip_longest(*(system.counts or () for system in systems), fillvalue=0)
            fleet = cls(edges, list(map(sum, counts)), end, unit)
        object.__setattr__(fleet, "_systems", tuple(systems))
        return fleet

    @property
    def systems(self) -> tuple["FailureHistory", ...]:
        return self._systems or (self,)

    @property
    def exposure(self) -> float:
        """The time observed, on all systems together."""
        return math.fsum(system.end for system in self.systems)

    def __str__(self) -> str:
        periods = "" if self.counts is None else f", counted in {len(self.counts):,} periods"
        failures = "1 failure" if self.failures == 1 else f"{self.failures:,} failures"
        fleet = f" on {len(self._systems):,} systems" if self._systems else ""
        return f"{failures} in {self.exposure:,.10g} {self.unit.removesuffix('s')}s{fleet}{periods}"

    def __repr__(self) -> str:
        return f"<FailureHistory: {self}>"

    @cached_property
    def cumulative(self) -> Any:
        """The failures up to each of `times`."""
        return np.cumsum(np.ones(len(self.times), int) if self.counts is None else np.array(self.counts, int))

    @property
    def failures(self) -> int:
        return int(self.cumulative[-1]) if self.times else 0

    def until(self, time: float) -> "FailureHistory":
        """The history as it stood at `time`. Of grouped counts, only finished periods are kept."""
        if self._systems:
            return FailureHistory.of_systems([system.until(time) for system in self._systems])
        kept = int(np.searchsorted(self.times, time, side="right"))
        end = min(time, self.end)
        if self.counts is None:
            return FailureHistory(self.times[:kept], None, end, self.unit)
        if kept < len(self.times):
            end = self.times[kept - 1] if kept else 0.0
            if not kept:
                raise InputError(f"no period had ended by the time {time:g}. Give a later one.")
        return FailureHistory(self.times[:kept], self.counts[:kept], end, self.unit)

    def periods(self, most: int | None = None) -> tuple[Any, Any]:
        """Edges from 0 to the end, and the failures between them, in at most `most` periods."""
        if self.counts is None:
            edges = np.linspace(0, self.end, (most or 1) + 1)
        else:
            edges = np.unique([0.0, *self.times, self.end])
            if most and len(edges) > most + 1:
                edges = edges[np.linspace(0, len(edges) - 1, most + 1).round().astype(int)]
        # The margin keeps a failure that lies on an edge in the same period in every unit of time.
        margin = 1 + 1e-13 if self.counts is None else 1
        seen = np.append(0, self.cumulative)[np.searchsorted(self.times, edges * margin, side="right")]
        return edges, np.diff(seen)


def check_order(before: float, time: float, grouped: bool) -> None:
    """Refuse a time that cannot follow the one `before` it."""
    if time <= 0:
        raise InputError(f"a time is {time:g}; times count from the start of testing, so give one above 0.")
    if time < before or (grouped and time == before):
        raise InputError(
            f"the time {time:g} follows {before:g}, but times count from the start of testing and so must "
            "rise. Sort them, or give them as intervals if that is what they are."
        )


def _listed(what: str, values: Any) -> list[Any]:
    try:
        return list(values)
    except TypeError:
        raise InputError(f"{what} is {values!r}; give a list of numbers.") from None
