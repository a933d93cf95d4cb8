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


def causes_behind(quantity: Any) -> set[Cause]:
    causes: set[Cause] = set()
    for one in quantities_behind(quantity, _is_alternative):
        own = one.block.causes(one.part)
        if _is_alternative(one) and (wider := set().union(*map(causes_behind, one.block.inputs))):
            within = frozenset(name for cause in wider for name in (cause.name, *cause.within))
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
