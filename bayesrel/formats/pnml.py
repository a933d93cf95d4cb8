"""PNML: the standard's place/transition nets, and PIPE's timed dialect."""

import math
from collections.abc import Mapping

from bayesrel.errors import InputError, unknown
from bayesrel.formats.net_draft import (
    Draft,
    Element,
    attribute,
    children,
    chosen,
    inside,
    tag,
    unsupported,
)
from bayesrel.formats.net_numbers import Numbers
from bayesrel.formats.pnml_vocabulary import foreign_tools, objects
from bayesrel.markov.net import Net, Transition

_NET_TYPES = ("", "ptnet", "pnmlcoremodel", "ptnetb", "t net", "inhibitorptnet")


def parse_pnml(root: Element, parameters: Mapping[str, float], name: str | None) -> Net:
    for element in root:
        if tag(element) not in ("net", "name"):
            with inside(element):
                raise unsupported(f"a <{tag(element)}> outside <net>", "Move it into the net, or remove it.")
    net = chosen(list(children(root, "net")), "id", name)
    kind = net.get("type", "").strip()
    if kind.rstrip("/").rpartition("/")[2].casefold() not in _NET_TYPES:
        raise unsupported(f"a net of type {kind!r}", "Export it as a place/transition net.")
    return _Reader(list(objects(net)), parameters).net(net)


def _label(element: Element, name: str) -> str | None:
    """The text of a label, which the standard puts in <text> and PIPE in <value>."""
    labels = list(children(element, name))
    if len(labels) > 1:
        raise InputError(f"it has {len(labels)} labels <{name}>. Keep one.")
    if not labels:
        return None
    texts = [*(child.text for child in children(labels[0], "text", "value")), labels[0].get("value")]
    return next((text.strip() for text in (*texts, labels[0].text) if text and text.strip()), None)


def _flag(element: Element, name: str) -> bool | None:
    if (text := _label(element, name)) is None:
        return None
    if text.casefold() not in ("true", "false"):
        raise InputError(f"<{name}> is {text!r}; give true or false.")
    return text.casefold() == "true"


class _Reader:
    def __init__(self, objects: list[Element], parameters: Mapping[str, float]) -> None:
        self.objects, self.draft = objects, Draft()
        self.references: dict[str, str] = {}
        self.labels: dict[str, str] = {}
        self.colours: set[str] = set()
        self.timed_priorities: set[str] = set()
        self.parameters: dict[str, str] = {}  # their names, by name or identifier
        definitions: dict[str, str | None] = {}
        for element in self._all("definition"):
            with inside(element):
                name = element.get("name") or attribute(element, "id")
                definitions[self.draft.check_new(name, definitions)] = attribute(element, "expression")
                self.parameters[element.get("id", name)] = name
        self.parameters |= {name: name for name in definitions if name not in self.parameters}
        self.definitions = definitions
        self.numbers = Numbers(definitions, parameters)

    def _all(self, *names: str) -> list[Element]:
        return [element for element in self.objects if tag(element) in names]

    def net(self, net: Element) -> Net:
        for element in self._all("place", "transition", "referencePlace", "referenceTransition"):
            with inside(element):
                self._node(element)
        for element in self._all("arc"):
            with inside(element):
                self._arc(element)
        self.draft.notes += self.numbers.notes
        if len(self.timed_priorities) > 1:
            self.draft.notes.append(
                "Timed transitions have different priorities. As in PIPE, these have no effect: all of them race."
            )
        if foreign := foreign_tools(net):
            self.draft.notes.append(f"Annotations for {', '.join(foreign)}, timing included, are not read.")
        transitions = self.draft.transitions.values()
        if any(t.rate is None for t in transitions) and any(t.rate is not None for t in transitions):
            self.draft.notes.append(
                "Only some transitions have a rate; the net is untimed until all have one."
            )
        return self.draft.net(self.labels)

    def _node(self, element: Element) -> None:
        key = self.draft.check_new(attribute(element, "id"), self.references)
        if tag(element).startswith("reference"):
            self.references[key] = attribute(element, "ref")
            return
        if _flag(element, "tagged"):
            raise unsupported("a tagged token", "Follow it with places of its own.")
        self.labels[key] = " ".join((_label(element, "name") or key).split())
        if tag(element) == "transition":
            self._transition(key, element)
            return
        self.draft.places[key] = self._tokens("the marking", _label(element, "initialMarking") or "0", 0)
        if capacity := self._tokens("the capacity", _label(element, "capacity") or "0", 0):
            self.draft.capacities[key] = capacity

    def _transition(self, key: str, element: Element) -> None:
        timed, text = _flag(element, "timed"), self._rate_text(key, element)
        rate, formula = (None, None) if text is None else self.numbers.rate(text)
        priority = _label(element, "priority")
        if timed is False:
            if _flag(element, "infiniteServer"):
                raise unsupported("an immediate transition with infinite servers", "Set that to false.")
            level = self.numbers.whole("the priority", priority or "1", 1)
            weight = 1.0 if rate is None else rate
            self.draft.transitions[key] = Transition(rate=weight, priority=level, by_marking=formula)
            return
        if timed is None and priority is not None:
            raise unsupported(
                "a priority without <timed>", "Add <timed>; only immediate transitions have one."
            )
        self.draft.transitions[key] = Transition(rate=rate, by_marking=formula)
        self.draft.servers[key] = math.inf if _flag(element, "infiniteServer") else 1
        self.timed_priorities.update([priority] if priority else [])

    def _rate_text(self, key: str, element: Element) -> str | None:
        """PIPE 5 names the rate's parameter in an annotation, and leaves a copy of its value in <rate>."""
        text = _label(element, "rate")
        bound = {a.get("rateDefinition", "").strip() for a in children(element, "toolspecific")} - {""}
        if not bound:
            return text
        if len(bound) > 1:
            raise InputError(f"its rate is bound to {' and '.join(sorted(bound))}. Keep one.")
        if (identifier := bound.pop()) not in self.parameters:
            raise unknown("parameter", identifier, self.parameters)
        name = self.parameters[identifier]
        if text not in (None, name, self.definitions[name]):
            self.draft.notes.append(f"The rate of {key!r} is the parameter {name}, not the {text} beside it.")
        return name

    def _tokens(self, what: str, text: str, least: int) -> int:
        """A count, which PIPE writes after the name of each colour: "Default,2"."""
        fields = [field.strip() for field in text.split(",")]
        if len(fields) % 2 or fields[0].isdigit():
            return self.numbers.whole(what, text, least)
        counts = {c: self.numbers.whole(what, n, 0) for c, n in zip(fields[::2], fields[1::2], strict=True)}
        self.colours |= {colour for colour, count in counts.items() if count}
        if len(self.colours) > 1 or 2 * len(counts) < len(fields):
            raise unsupported(f"tokens of several colours ({text!r})", "Use one class of token.")
        return self.numbers.whole(what, str(sum(counts.values())), least)

    def _resolved(self, key: str) -> str:
        for _ in range(len(self.references) + 1):
            if key not in self.references:
                return key
            key = self.references[key]
        raise InputError(f"the reference {key!r} leads back to itself. Point it at a place or transition.")

    def _arc(self, element: Element) -> None:
        source, target = (self._resolved(attribute(element, end)) for end in ("source", "target"))
        role = self.draft.role(source, target)
        weight = self._tokens("the weight", _label(element, "inscription") or "1", 1)
        stated = (_label(element, "type"), _label(element, "arctype"), element.get("type"))
        kinds = {kind.strip().casefold() for kind in stated if kind}
        if "normal" in kinds and len(kinds) > 1:
            raise InputError(f"it has the types {' and '.join(sorted(kinds))}. Keep one.")
        kinds -= {"normal"}
        if _flag(element, "tagged"):
            raise unsupported("a tagged arc")
        if kinds - {"inhibitor", "inhibition"}:
            raise unsupported(
                f"an arc of type {' and '.join(sorted(kinds))}", "Use normal and inhibitor arcs."
            )
        if role == "takes":
            self.draft.connect(target, "inhibitors" if kinds else role, source, weight)
        elif kinds:
            raise InputError(f"the inhibitor starts at the transition {source!r}. Reverse it.")
        else:
            self.draft.connect(source, role, target, weight)
