"""A transition as a user states it, with numbers or quantities for its timing."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

from bayesrel import checks
from bayesrel.errors import InputError
from bayesrel.markov import net
from bayesrel.markov.elimination import SMALLEST_RATE
from bayesrel.markov.expression import MarkingFormula
from bayesrel.model.block import Quantity, Values
from bayesrel.model.evidence import Exposure
from bayesrel.model.parameters import Rate, Value, checked
from bayesrel.model.units import NUMBER, rate_per, time_in

type Arcs = str | Sequence[str] | Mapping[str, int]

_ARCS = ("takes", "gives", "inhibitors")
_TIMED = ("rate", "delay", "durations", "servers", "stages")
_IMMEDIATE = ("weight", "priority")


@dataclass(frozen=True)
class Transition:
    """A transition of a `PetriNet`. Arcs are a place, a list of places, or {place: weight}.

    A timed one has a `rate` or a mean `delay`; observed `durations` update its rate. `servers` may be
    "infinite". With `stages` its delay is Erlang with the same mean, which approaches a fixed time-out.
    An immediate one has a `weight` or a `priority`, each 1 unless given.
    """

    takes: Arcs | None = None
    gives: Arcs | None = None
    _: KW_ONLY
    inhibitors: Arcs | None = None
    rate: Value | None = None
    delay: Value | None = None
    durations: Sequence[float] | None = None
    servers: int | Literal["infinite"] | None = None
    stages: int | None = None
    weight: Value | None = None
    priority: int | None = None
    # Only a file gives these.
    _by_marking: MarkingFormula | None = field(default=None, repr=False)
    _guard: MarkingFormula | None = field(default=None, repr=False)

    @classmethod
    def of(cls, plain: net.Transition) -> "Transition":
        arcs = cls(
            plain.takes,
            plain.gives,
            inhibitors=plain.inhibitors,
            _by_marking=plain.by_marking,
            _guard=plain.guard,
        )
        if plain.immediate:
            return replace(arcs, weight=plain.rate, priority=plain.priority)
        servers: Any = "infinite" if plain.servers == math.inf else plain.servers
        return replace(arcs, rate=plain.rate, servers=servers, stages=plain.stages)

    def _given(self, keys: Iterable[str]) -> dict[str, Any]:
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    @property
    def timing(self) -> Any:
        """Its rate, delay or weight; None in an untimed net."""
        return next(iter(self._given(("rate", "delay", "weight")).values()), None)

    def over(self, base: "Transition") -> "Transition":
        """`base` with what this one states in place of its own."""
        dropped: tuple[str, ...] = ()
        if self._given(_IMMEDIATE):
            dropped = _TIMED
        elif self._given(("rate", "delay")) or (self.durations and not isinstance(base.rate, Quantity)):
            dropped = (*_IMMEDIATE, "rate", "delay")
        changes: dict[str, Any] = dict.fromkeys(dropped) | self._given((*_ARCS, *_TIMED, *_IMMEDIATE))
        retimed = self._given(("rate", "delay", "durations", "weight")) or (
            self.priority and not base.priority
        )
        if base._by_marking and retimed:
            if self.servers is None:
                raise InputError(
                    f"its timing in the file, {base._by_marking.text!r}, depends on the marking, and a new one "
                    "would lose that. Change the file's `parameters`, or give `servers` beside the new rate."
                )
            changes["_by_marking"] = None
        return replace(base, **changes)

    def checked(self, owner: str, name: str, unit: str) -> "Transition":
        """With its timing as a float or a quantity. A prior becomes a block such as `owner.rate.name`."""
        timed, immediate = self._given(_TIMED), self._given(_IMMEDIATE)
        if timed and immediate:
            raise InputError(
                f"it has `{next(iter(timed))}`, which is for timed transitions, and "
                f"`{next(iter(immediate))}`, which is for immediate ones. Remove one."
            )
        if immediate:
            priority = checks.count("priority", immediate.get("priority", 1), least=1)
            weight = checked(immediate.get("weight", 1), NUMBER, f"{owner}.weight.{name}")
            return replace(self, weight=weight, priority=priority)
        if self.delay is not None:
            if self._given(("rate", "durations")):
                raise InputError(
                    "`delay` stands for 1 / `rate`, and `durations` update a rate. Remove `delay`."
                )
            delay = checked(self.delay, time_in(unit), f"{owner}.mean_delay.{name}")
            if delay == 0:
                raise InputError("delay is 0. Give a time above 0, or a `weight` to make it immediate.")
            return replace(self, delay=delay)
        rate = self.rate if self.durations is None else self._observed(f"{owner}.rate.{name}", unit)
        if rate is None:
            return self
        return replace(self, rate=checked(rate, rate_per(unit), f"{owner}.rate.{name}"), durations=None)

    def _observed(self, name: str, unit: str) -> Rate:
        """n Erlang durations of k stages, in all T, are n k events of the rate in the time k T."""
        durations = [checks.positive("a duration", x) for x in self.durations or ()]
        if not durations:
            raise InputError("`durations` is empty. List the times observed, or leave it out.")
        if isinstance(self.rate, int | float):
            raise InputError(
                f"the rate is fixed at {self.rate}, so `durations` cannot update it. Give a prior."
            )
        stages = checks.count("stages", 1 if self.stages is None else self.stages, least=1)
        label = f"{len(durations)} durations" + (f" of {stages} stages" if stages > 1 else "")
        evidence = Exposure(stages * len(durations), stages * math.fsum(durations), label=label)
        prior: dict[str, Any] = {} if self.rate is None else {"prior": self.rate}
        return Rate(name, evidence=evidence, unit=unit, **prior)

    def plain(self) -> net.Transition:
        """A checked transition for the reachability graph, which needs only to know that it can fire."""
        timing = 1.0 if isinstance(self.timing, Quantity) else self.timing
        servers = 1 if self.servers is None else self.servers
        takes, gives, inhibitors = (_weights(key, getattr(self, key)) for key in _ARCS)
        return net.Transition(
            takes,
            gives,
            inhibitors,
            rate=timing if self.delay is None else 1 / timing,
            priority=self.priority or 0,
            servers=math.inf if servers == "infinite" else servers,
            stages=1 if self.stages is None else self.stages,
            by_marking=self._by_marking,
            guard=self._guard,
        )

    def speed(self, values: Values, unit: str) -> Any:
        """The rate or weight of a checked transition."""
        dimension = None if self.priority else rate_per(unit) if self.delay is None else time_in(unit)
        value = values.of(self.timing, dimension)
        if isinstance(self.timing, Quantity):
            value = value + SMALLEST_RATE  # a draw can underflow to 0
        return value if self.delay is None else 1 / value


def _weights(key: str, arcs: Arcs | None) -> dict[str, int]:
    if isinstance(arcs, Mapping):
        return dict(arcs)
    places = [] if arcs is None else [arcs] if isinstance(arcs, str) else arcs
    if not isinstance(places, list | tuple) or not all(isinstance(place, str) for place in places):
        raise InputError(f"`{key}` is {arcs!r}. Give a place, a list of places, or {{place: weight}}.")
    return dict(Counter(places))
