"""What the PNML and PNPRO readers share: their elements, and a net put together arc by arc."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Literal

from lxml.etree import _Element as Element

from bayesrel.errors import InputError, at, unknown
from bayesrel.markov.expression import MarkingFormula
from bayesrel.markov.net import Net, Transition

type Role = Literal["takes", "gives", "inhibitors"]


def tag(element: Element) -> str:
    """The element's name without its namespace."""
    return str(element.tag).rpartition("}")[2]


def children(element: Element, *names: str) -> Iterator[Element]:
    return (child for child in element if tag(child) in names)


def attribute(element: Element, name: str) -> str:
    if not (value := element.get(name, "").strip()):
        raise InputError(f"it has no {name!r}. Add that attribute.")
    return value


def inside(element: Element) -> AbstractContextManager[None]:
    """Put the element's line and name in front of any refusal."""
    name = element.get("id") or element.get("name")
    return at(f"line {element.sourceline}, {tag(element)}" + (f" {name!r}" if name else ""))


def unsupported(what: str, remedy: str = "Remove it, or model it with places and arcs.") -> InputError:
    return InputError(f"{what} cannot be represented. {remedy}")


def chosen(nets: Sequence[Element], key: str, name: str | None) -> Element:
    """The only net, or the one whose attribute `key` is `name`."""
    names = [net.get(key, "") for net in nets]
    if not nets:
        raise InputError("it holds no Petri net. Give a file with one.")
    if name is not None and name not in names:
        raise unknown("net", name, names)
    if len(nets) > 1 and (name is None or names.count(name) > 1):
        raise InputError(
            f"it holds {len(nets)} nets ({', '.join(names[:20])}). Pick one with `net` or --net."
        )
    return nets[0 if name is None else names.index(name)]


@dataclass
class Draft:
    """Places and transitions by their identifiers in the file."""

    places: dict[str, int] = field(default_factory=dict)
    transitions: dict[str, Transition] = field(default_factory=dict)
    servers: dict[str, float] = field(default_factory=dict)
    capacities: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    arcs: dict[tuple[str, Role], dict[str, int]] = field(default_factory=dict)

    def check_new(self, identifier: str, others: Collection[str] = ()) -> str:
        if identifier in self.places or identifier in self.transitions or identifier in others:
            raise InputError(f"{identifier!r} is defined twice. Rename one of the two.")
        return identifier

    def role(self, source: str, target: str) -> Role:
        """Whether an arc takes from a place or gives to one."""
        for end in (source, target):
            if end not in self.places and end not in self.transitions:
                raise unknown("place or transition", end, [*self.places, *self.transitions])
        if (source in self.places) == (target in self.places):
            raise InputError(f"it joins {source!r} to {target!r}. An arc joins a place and a transition.")
        return "takes" if source in self.places else "gives"

    def connect(self, transition: str, role: Role, place: str, weight: int) -> None:
        """Parallel arcs add up; of parallel inhibitors the strictest holds."""
        arcs = self.arcs.setdefault((transition, role), {})
        inhibits = role == "inhibitors"
        arcs[place] = min(arcs.get(place, weight), weight) if inhibits else arcs.get(place, 0) + weight

    def net(self, labels: Mapping[str, str]) -> Net:
        """The net, with its nodes called by their labels if that leaves every name unique."""
        # A formula may call a place by its identifier or by its label.
        identifiers = {label: key for key, label in labels.items() if key in self.places}
        shared = Counter(labels.values())
        identifiers = {label: key for label, key in identifiers.items() if shared[label] == 1}
        self._check_references(identifiers)
        identifiers |= {key: key for key in self.places}
        taken = Counter(
            [*labels.values(), *(i for i in (*self.places, *self.transitions) if i != labels.get(i))]
        )
        if any(taken[label] > 1 for label in labels.values()):
            labels = {}
            self.notes.append(
                "Some names are not unique, or are the identifiers of other nodes, so places and transitions go by "
                "their identifiers."
            )
        transitions = {}
        names = {written: labels.get(key, key) for written, key in identifiers.items()}
        for key, transition in self.transitions.items():
            name = labels.get(key, key)
            takes, gives, inhibitors = (
                {labels.get(place, place): weight for place, weight in self.arcs.get((key, role), {}).items()}
                for role in ("takes", "gives", "inhibitors")
            )
            servers = self.servers.get(key, 1)
            if servers != 1 and not takes:
                servers = 1
                self.notes.append(f"Transition {name!r} takes no tokens, so it has one server.")
            with at(f"transition {name!r}"):
                transitions[name] = replace(
                    transition,
                    takes=takes,
                    gives=gives,
                    inhibitors=inhibitors,
                    servers=servers,
                    by_marking=_renamed(transition.by_marking, names),
                    guard=_renamed(transition.guard, names),
                )
        places = {labels.get(key, key): tokens for key, tokens in self.places.items()}
        capacities = {labels.get(key, key): most for key, most in self.capacities.items()}
        return Net(places, transitions, tuple(self.notes), capacities).held_to_capacities()

    def _check_references(self, identifiers: Mapping[str, str]) -> None:
        """`identifiers` are those of the places, by their labels."""
        for key, transition in self.transitions.items():
            for name in transition.watched:
                if name in self.places and identifiers.get(name, name) != name:
                    raise InputError(
                        f"transition {key!r}: {name!r} in its formula is the name of the place {identifiers[name]!r} "
                        "and the identifier of another. Rename one of the two."
                    )


def _renamed(formula: MarkingFormula | None, names: Mapping[str, str]) -> MarkingFormula | None:
    if formula is None:
        return None
    for place in formula.places:
        if place not in names:
            raise unknown("place", place, names)
    return replace(formula, steps=tuple(names[s] if isinstance(s, str) else s for s in formula.steps))
