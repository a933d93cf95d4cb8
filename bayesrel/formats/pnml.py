"""PNML: the standard's place/transition nets, and PIPE's timed dialect."""

import math
from collections.abc import Iterator, Mapping

from bayesrel.errors import InputError
from bayesrel.formats.net_draft import (
    Draft,
    Element,
    Numbers,
    attribute,
    children,
    chosen,
    inside,
    tag,
    unsupported,
)
from bayesrel.markov.net import Net, Transition

_NET_TYPES = ("", "ptnet", "pnmlcoremodel", "ptnetb", "t net", "inhibitorptnet")
_DECORATION = {"name", "graphics", "toolspecific"}
# Any other label could change the net's behaviour, so it is refused and not skipped.
_LABELS = {
    "place": {"initialMarking", "capacity"},
    "transition": {"rate", "timed", "infiniteServer", "priority", "orientation"},
    "arc": {"inscription", "type", "arctype", "arcpath", "tagged"},
    "referencePlace": set[str](),
    "referenceTransition": set[str](),
}
_OTHER_OBJECTS = {"definition", "labels", "token", "tokenclass", "stategroup", "finalmarkings"}
_HARMLESS_TOOLS = {"nupn", "pipe"}


def parse_pnml(root: Element, parameters: Mapping[str, float], name: str | None) -> Net:
    net = chosen(list(children(root, "net")), "id", name)
    kind = net.get("type", "").strip()
    if kind.rstrip("/").rpartition("/")[2].casefold() not in _NET_TYPES:
        raise unsupported(f"a net of type {kind!r}", "Export it as a place/transition net.")
    return _Reader(list(_objects(net)), parameters).net(net)


def _objects(net: Element) -> Iterator[Element]:
    """What lies on the net's pages, however they nest."""
    pending = list(net)[::-1]
    while pending:
        element = pending.pop()
        if tag(element) == "page":
            pending.extend(list(element)[::-1])
            continue
        with inside(element):
            if tag(element) not in {*_LABELS, *_OTHER_OBJECTS, *_DECORATION}:
                raise unsupported(f"the element <{tag(element)}>")
            if tag(element) in _LABELS:
                for label in element:
                    if tag(label) not in _LABELS[tag(element)] | _DECORATION:
                        raise unsupported(f"the label <{tag(label)}>")
        yield element


def _label(element: Element, name: str) -> str | None:
    """The text of a label, which the standard puts in <text> and PIPE in <value>."""
    labels = list(children(element, name))
    if len(labels) > 1:
        raise InputError(f"it has {len(labels)} labels <{name}>. Keep one.")
    if not labels:
        return None
    texts = [child.text or "" for child in children(labels[0], "text", "value")]
    if len(texts) > 1 or (name != "name" and {tag(c) for c in labels[0]} - {"text", "value", *_DECORATION}):
        raise unsupported(f"a structured <{name}>", "Give it one <text> or <value>.")
    return (texts[0] if texts else labels[0].get("value") or labels[0].text or "").strip() or None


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
        self.capacities: dict[str, int] = {}
        self.labels: dict[str, str] = {}
        self.colours: set[str] = set()
        definitions: dict[str, str | None] = {}
        for element in self._all("definition"):
            with inside(element):
                name = element.get("name") or attribute(element, "id")
                definitions[self.draft.check_new(name, definitions)] = attribute(element, "expression")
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
        self._apply_capacities()
        tools = {e.get("tool", "?") for e in net.iter() if tag(e) == "toolspecific"}
        if foreign := sorted(tool for tool in tools if tool.casefold() not in _HARMLESS_TOOLS):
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
        self.labels[key] = " ".join((_label(element, "name") or key).split())
        if tag(element) == "transition":
            self._transition(key, element)
            return
        self.draft.places[key] = self._tokens("the marking", _label(element, "initialMarking") or "0", 0)
        if capacity := self.numbers.whole("the capacity", _label(element, "capacity") or "0", 0):
            if self.draft.places[key] > capacity:
                raise InputError(
                    f"it starts with more tokens than its capacity of {capacity}. Correct either."
                )
            self.capacities[key] = capacity

    def _transition(self, key: str, element: Element) -> None:
        timed, text = _flag(element, "timed"), _label(element, "rate")
        rate = None if text is None else self.numbers.real(text)
        priority = _label(element, "priority")
        if timed is False:
            level = self.numbers.whole("the priority", priority or "1", 1)
            self.draft.transitions[key] = Transition(rate=1.0 if rate is None else rate, priority=level)
            return
        if timed is None and priority is not None:
            raise unsupported(
                "a priority without <timed>", "Add <timed>; only immediate transitions have one."
            )
        self.draft.transitions[key] = Transition(rate=rate)
        self.draft.servers[key] = math.inf if _flag(element, "infiniteServer") else 1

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
        kinds = {kind.strip().casefold() for kind in stated if kind} - {"normal"}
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

    def _apply_capacities(self) -> None:
        """A capacity is an inhibitor on each transition that would overfill the place."""
        for key in self.draft.transitions:
            takes = self.draft.arcs.get((key, "takes"), {})
            for place, weight in self.draft.arcs.get((key, "gives"), {}).items():
                gain = weight - takes.get(place, 0)
                if place in self.capacities and gain > self.capacities[place]:
                    raise InputError(
                        f"{key!r} adds more tokens than {place!r} can ever hold. Raise its capacity."
                    )
                if place in self.capacities and gain > 0:
                    self.draft.connect(key, "inhibitors", place, self.capacities[place] - gain + 1)
