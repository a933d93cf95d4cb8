"""GreatSPN's project files: the uncoloured nets with exponential and immediate transitions."""

import math
from collections.abc import Mapping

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

_COLOURED = "Unfold the net in GreatSPN first."
_ARCS = {"INPUT": "takes", "OUTPUT": "gives", "INHIBITOR": "takes"}


def parse_pnpro(root: Element, parameters: Mapping[str, float], name: str | None) -> Net:
    page = chosen(list(children(root, "gspn")), "name", name)
    nodes = [node for group in children(page, "nodes") for node in group]
    draft = Draft()
    numbers = Numbers(_definitions(nodes, parameters, draft), parameters)
    for node in nodes:
        with inside(node):
            if tag(node) == "place":
                _place(node, numbers, draft)
            elif tag(node) == "transition":
                _transition(node, numbers, draft)
            elif tag(node) in ("color-class", "color-var"):
                raise unsupported("a coloured net", _COLOURED)
            elif tag(node) not in ("constant", "template", "text-box"):
                raise unsupported(f"the element <{tag(node)}>")
    for arc in (arc for group in children(page, "edges") for arc in group):
        with inside(arc):
            _arc(arc, numbers, draft)
    return draft.net({})


def _definitions(nodes: list[Element], given: Mapping[str, float], draft: Draft) -> dict[str, str | None]:
    definitions: dict[str, str | None] = {}
    for node in nodes:
        if tag(node) not in ("constant", "template"):
            continue
        with inside(node):
            name = draft.check_new(attribute(node, "name"), definitions)
            if tag(node) == "constant":
                definitions[name] = attribute(node, "value")
                continue
            definitions[name] = last = node.get("last-binding", "").strip() or None
            if last and name not in given:
                draft.notes.append(f"The parameter {name} is {last}, the value last used in the file.")
    return definitions


def _place(node: Element, numbers: Numbers, draft: Draft) -> None:
    if node.get("domain", "").strip():
        raise unsupported("a coloured place", _COLOURED)
    if (kind := node.get("type", "DISCRETE").strip()) != "DISCRETE":
        raise unsupported(f"a place of type {kind}")
    tokens = numbers.whole("the marking", node.get("marking", "").strip() or "0", 0)
    draft.places[draft.check_new(attribute(node, "name"))] = tokens


def _transition(node: Element, numbers: Numbers, draft: Draft) -> None:
    name, kind = draft.check_new(attribute(node, "name")), attribute(node, "type")
    if (guard := node.get("guard", "").strip()) not in ("", "True"):
        raise unsupported(f"the guard {guard!r}", "Express it with input and inhibitor arcs.")
    if kind == "IMM":
        priority = numbers.whole("the priority", node.get("priority", "1"), 1)
        draft.transitions[name] = Transition(rate=numbers.real(node.get("weight", "1")), priority=priority)
    elif kind == "EXP":
        # GreatSPN calls the rate "delay", and leaves out attributes that have its defaults.
        draft.transitions[name] = Transition(rate=numbers.real(node.get("delay", "1")))
        servers = node.get("nservers", "Infinite").strip()
        draft.servers[name] = math.inf if servers == "Infinite" else numbers.whole("nservers", servers, 1)
    else:
        called = {"GEN": "general or deterministic ", "CONT": "continuous "}.get(kind, "")
        remedy = "Make it exponential; for a fixed delay, give it `stages` in a study file."
        raise unsupported(f"a {called}transition of type {kind}", remedy)


def _arc(arc: Element, numbers: Numbers, draft: Draft) -> None:
    kind = arc.get("kind", "").strip() or arc.get("type", "").strip()  # older files say "type"
    if tag(arc) != "arc" or kind not in _ARCS:
        raise unsupported(f"an <{tag(arc)}> of kind {kind!r}", "Use INPUT, OUTPUT or INHIBITOR arcs.")
    tail, head = attribute(arc, "tail"), attribute(arc, "head")
    role = draft.role(tail, head)
    if role != _ARCS[kind]:
        raise InputError(
            f"an {kind} arc cannot run from {tail!r} to {head!r}. Reverse it or change its kind."
        )
    weight = numbers.whole("the multiplicity", arc.get("mult", "").strip() or "1", 1)
    if role == "gives":
        draft.connect(tail, role, head, weight)
    else:
        draft.connect(head, "inhibitors" if kind == "INHIBITOR" else role, tail, weight)
