"""Boolean formulas over named events, and graphs of named gates.

A formula is a name, `True`, `False` or a `Gate` over formulas. In a mapping of named gates, a name
that is a key stands for that gate, and any other name is a basic event. Nothing here recurses.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType

from bayesrel.errors import InputError, unknown

type Formula = str | bool | Gate
type Gates = Mapping[str, Formula]

NO_GATES: Gates = MappingProxyType({})
CONNECTIVES = ("and", "or", "not", "nand", "nor", "xor", "iff", "imply", "atleast", "cardinality")
_MONOTONE = ("and", "or", "atleast")
_ARITY = {"not": 1, "xor": 2, "iff": 2, "imply": 2}


@dataclass(frozen=True, slots=True)
class Gate:
    """A connective over formulas, as in `Gate("atleast", ("a", "b", "c"), minimum=2)`.

    `atleast` takes `minimum`; `cardinality` takes `minimum` and `maximum`. An `and` of nothing is true
    and an `or` of nothing false.
    """

    connective: str
    arguments: tuple[Formula, ...]
    minimum: int = 0
    maximum: int = 0
    _names: tuple[str, ...] | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "arguments", tuple(self.arguments))
        count = len(self.arguments)
        if self.connective not in CONNECTIVES:
            raise unknown("connective", self.connective, CONNECTIVES)
        if (arity := _ARITY.get(self.connective, count)) != count:
            raise InputError(f"{self.connective} has {count} arguments; give it exactly {arity}.")
        if self.connective == "atleast" and not 1 <= self.minimum <= count:
            raise InputError(f"atleast asks for {self.minimum} of {count} arguments; ask for 1 to {count}.")
        if self.connective == "cardinality" and not 0 <= self.minimum <= self.maximum <= count:
            raise InputError(
                f"cardinality asks for {self.minimum} to {self.maximum} of {count} arguments; "
                f"give a minimum and then a maximum, both from 0 to {count}."
            )


class CycleError(InputError):
    """Definitions that depend on themselves. `names` goes once round the cycle."""

    def __init__(self, what: str, names: Sequence[str]) -> None:
        shown = [*names, names[0]] if len(names) < 12 else [*names[:6], "...", *names[-4:], names[0]]
        super().__init__(
            f"{what} {names[0]!r} depends on itself, in the cycle {' -> '.join(shown)}. "
            "Remove one of these links."
        )
        self.names = tuple(names)


def names_in(formula: Formula) -> list[str]:
    """The names a formula mentions, once each and from left to right. Named gates are not opened."""
    if isinstance(formula, Gate) and formula._names is not None:
        return list(formula._names)
    names: dict[str, None] = {}
    seen: set[int] = set()
    pending = [formula]
    while pending:
        part = pending.pop()
        if isinstance(part, str):
            names[part] = None
        elif isinstance(part, Gate) and id(part) not in seen:
            seen.add(id(part))
            pending.extend(reversed(part.arguments))
    if isinstance(formula, Gate):
        object.__setattr__(formula, "_names", tuple(names))  # every walk over a graph of gates asks again
    return list(names)


def dependency_order(starts: Iterable[str], needs: Callable[[str], Iterable[str]], what: str) -> list[str]:
    """`starts` and all they need, each after what it needs. A cycle is a `CycleError` about `what`."""
    done: dict[str, None] = {}
    path: dict[str, None] = {}
    pending: list[Iterator[str]] = [iter(starts)]
    while pending:
        for name in pending[-1]:
            if name in path:
                raise CycleError(what, list(path)[list(path).index(name) :])
            if name not in done:
                path[name] = None
                pending.append(iter(needs(name)))
                break
        else:
            pending.pop()
            if path:
                done[path.popitem()[0]] = None
    return list(done)


def gates_under(formulas: Iterable[Formula], gates: Gates) -> list[str]:
    """The named gates that `formulas` depend on, each after its own gates. Raises `CycleError`."""

    def needs(formula: Formula) -> list[str]:
        return [name for name in names_in(formula) if name in gates]

    return dependency_order(needs(Gate("or", tuple(formulas))), lambda name: needs(gates[name]), "the gate")


def events_under(formulas: Iterable[Formula], gates: Gates = NO_GATES) -> list[str]:
    """The basic events that `formulas` depend on, once each. Raises `CycleError`."""
    tops = tuple(formulas)
    bodies = (gates[name] for name in reversed(gates_under(tops, gates)))
    return [name for name in names_in(Gate("or", (*tops, *bodies))) if name not in gates]


def reduce_formula[T](
    formula: Formula, leaf: Callable[[str | bool], T], combine: Callable[[Gate, list[T]], T]
) -> T:
    """Work a formula out from its leaves: `leaf` for a name or constant, `combine` for a gate."""
    if not isinstance(formula, Gate):
        return leaf(formula)
    done: dict[int, T] = {}
    pending = [formula]
    while pending:
        gate = pending[-1]
        if waiting := [part for part in gate.arguments if isinstance(part, Gate) and id(part) not in done]:
            pending.extend(reversed(waiting))
        elif id(pending.pop()) not in done:
            parts = [done[id(part)] if isinstance(part, Gate) else leaf(part) for part in gate.arguments]
            done[id(gate)] = combine(gate, parts)
    return done[id(formula)]


def substitute(formula: Formula, replacements: Mapping[str, Formula]) -> Formula:
    """`formula` with names replaced by other names, constants or formulas."""

    def leaf(part: str | bool) -> Formula:
        return replacements.get(part, part) if isinstance(part, str) else part

    return reduce_formula(
        formula, leaf, lambda gate, parts: Gate(gate.connective, tuple(parts), gate.minimum, gate.maximum)
    )


def negates(formula: Formula) -> bool:
    """Whether it has a connective under which a failure can count against it. Named gates are not opened."""
    return reduce_formula(
        formula, lambda _: False, lambda gate, parts: gate.connective not in _MONOTONE or any(parts)
    )


def without_negations(formula: Formula, names: Collection[str]) -> Formula:
    """`formula` with every gate that may negate one of `names` taken as true, which can only widen it."""

    def combine(gate: Gate, parts: list[Formula]) -> Formula:
        if gate.connective in _MONOTONE:
            return Gate(gate.connective, tuple(parts), gate.minimum)
        return True if any(name in names for name in names_in(gate)) else gate

    return reduce_formula(formula, lambda part: part, combine)


def holds(formula: Formula, occurred: Collection[str], gates: Gates = NO_GATES) -> bool:
    """Whether `formula` is true when the basic events in `occurred` are true and all others false."""
    truth: dict[str, bool] = {}

    def leaf(part: str | bool) -> bool:
        return truth.get(part, part in occurred) if isinstance(part, str) else part

    for name in gates_under([formula], gates):
        truth[name] = reduce_formula(gates[name], leaf, _truth)
    return reduce_formula(formula, leaf, _truth)


def _truth(gate: Gate, parts: list[bool]) -> bool:
    count = sum(parts)
    return {
        "and": count == len(parts),
        "or": count > 0,
        "not": count == 0,
        "nand": count < len(parts),
        "nor": count == 0,
        "xor": count == 1,
        "iff": count != 1,
        "imply": parts != [True, False],
        "atleast": count >= gate.minimum,
        "cardinality": gate.minimum <= count <= gate.maximum,
    }[gate.connective]
