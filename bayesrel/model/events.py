"""What lies behind a quantity that is used as an event, so that an event used twice is known to be one."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from bayesrel.logic.formula import Formula


@dataclass(frozen=True)
class Cause:
    """Something that happens or does not. Causes `among` the same alternatives exclude each other.

    If it `is_typical`, then one quantity under two names stands for two like things, as for a plain probability.
    It is one of the ways in which the causes that it lies `within` can happen.
    """

    name: str
    among: str = ""
    is_typical: bool = False
    within: frozenset[str] = frozenset()

    @property
    def owner(self) -> str:
        """What to call it to a user, who knows the software but not each of its ways to fail."""
        return self.name if self.is_typical else self.among or self.name


@dataclass(frozen=True)
class Logic:
    """A quantity as a formula over independent `events`, each with its number or quantity."""

    formula: Formula
    events: Mapping[str, Any]
    negates: bool = False


def quantities_behind(quantity: Any, stop: Callable[[Any], bool] = lambda quantity: False) -> set[Any]:
    """The quantity, and all that it is computed from, but not beyond those at which to `stop`."""
    found, pending = {quantity}, [quantity]
    while pending:
        inputs = () if stop(one := pending.pop()) else one.block.inputs
        pending += set(inputs) - found
        found.update(inputs)
    return found


def origin_of(quantity: Any) -> Any:
    """The quantity of which it is only another name, or itself."""
    while same := quantity.block.same_as:
        quantity = same
    return quantity


def causes_of_each(quantities: Mapping[str, Any]) -> dict[str, set[Cause]]:
    """By event. A plain number is a cause too where another of the events is one of its modes."""
    behind = {quantity: _causes_behind(quantity) for quantity in dict.fromkeys(quantities.values())}
    wider = {name for own in behind.values() for cause in own for name in cause.within}
    for quantity, own in behind.items() if wider else ():
        if (name := origin_of(quantity).name) in wider and not own:
            own.add(Cause(name, is_typical=True))
    return {event: behind[quantity] for event, quantity in quantities.items()}


def _causes_behind(quantity: Any) -> set[Cause]:
    causes: set[Cause] = set()
    for one in quantities_behind(quantity, _is_alternative):
        own = one.block.causes(one.part)
        if _is_alternative(one):
            wider = set().union(*map(_causes_behind, one.block.inputs))
            within = frozenset(name for cause in wider for name in (cause.name, *cause.within))
            within |= {origin_of(total).name for total in one.block.inputs}
            among = min((cause.among for cause in wider if cause.among), default=None)
            own = [replace(cause, within=within, among=among or cause.among) for cause in own]
        causes.update(own)
    return causes


def _is_alternative(quantity: Any) -> bool:
    return any(cause.among for cause in quantity.block.causes(quantity.part))


def shared_causes(behind: Mapping[str, Collection[Cause]]) -> dict[Cause, tuple[str, ...]]:
    """Each set of these events that have a cause in common, under one such cause."""
    users: dict[str, dict[str, None]] = defaultdict(dict)
    for event, own in behind.items():
        for name in (name for cause in own for name in (cause.name, *cause.within)):
            users[name][event] = None
    causes = sorted(set().union(*behind.values()), key=lambda cause: (not cause.is_typical, cause.name))
    by_events = {tuple(users[cause.name]): cause for cause in causes if len(users[cause.name]) > 1}
    return {cause: events for events, cause in by_events.items()}


def causes_of_both(first: Any, second: Any) -> list[str]:
    """The names of what two quantities have in common as events. One typical quantity twice is two like things."""
    shared = shared_causes(causes_of_each({"first": first, "second": second}))
    is_same = origin_of(first) == origin_of(second)
    return sorted(cause.owner for cause in shared if not (cause.is_typical and is_same))
