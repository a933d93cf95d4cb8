"""What the definition of an initiating event holds: the event that it is, or its frequency."""

from bayesrel.formats.openpsa.definitions import Definitions
from bayesrel.formats.openpsa.document import Element
from bayesrel.formats.openpsa.expressions import Expressions
from bayesrel.formats.tree_draft import Initiator, TreeDraft
from bayesrel.logic.formula import events_under, substitute

_RATE_UNITS = {"years-1": "year", "hours-1": "hour"}
_EVENTS = ("basic-event", "gate", "event")
_INSTRUCTIONS = ("rule", "if", "block", "event-tree")


def read_initiator(element: Element, definitions: Definitions, expressions: Expressions) -> Initiator | None:
    """None if it holds nothing but house events to set, which are the first instructions of its tree."""
    items = [child for child in element.children if child.tag != "set-house-event"]
    if not items:
        return None
    if len(items) > 1 or items[0].tag in _INSTRUCTIONS:
        raise items[-1].error(
            f"the initiating event {element.name!r} cannot hold this <{items[-1].tag}>. Give it one basic "
            "event, gate or frequency, and put instructions in the tree's <initial-state>."
        )
    item = items[0].only_child("item") if items[0].tag.startswith("collect-") else items[0]
    if item.tag in _EVENTS:
        kind = item.attributes.get("type", "").strip() if item.tag == "event" else item.tag
        event = definitions.events.find(item, kinds=[kind] if kind else _EVENTS)
        if event.kind == "house-event" or (event.kind == "gate" and len(element.children) > 1):
            raise item.error("this initiating event rests on house events. Make it a basic event.")
        return Initiator(str(element), event=event.id)
    number = expressions.number(item, (), f"{element.name}.frequency")
    if number.point < 0:
        raise item.error(f"the frequency is {number.point:g}; give one of 0 or more.")
    unit = ""
    if item.tag == "parameter":
        unit = definitions.parameters.find(item).element.attributes.get("unit", "").strip()
    if unit not in ("", "float", "demands", *_RATE_UNITS):
        raise item.error(f"the frequency is in {unit!r}. Give it in years-1 or hours-1.")
    return Initiator(str(element), frequency=number.value, point=number.point, per=_RATE_UNITS.get(unit))


def check_conditioning(name: str, element: Element, draft: TreeDraft) -> None:
    """Setting the initiator true is all that it takes to condition on it, unless its causes act elsewhere."""
    if (event := draft.initiators[name].event) is None:
        return
    causes = {e for e in events_under([event], draft.gates) if not isinstance(draft.events[e], bool)}
    for group in draft.groups.values():
        if not causes.isdisjoint(group.members):
            causes.update(group.members)
    sequences = [substitute(formula, {event: True}) for formula in draft.sequences[name].values()]
    if shared := [e for e in events_under(sequences, draft.gates_given(event)) if e in causes]:
        raise element.error(
            f"the initiating event {name!r} is {event!r}, and its sequences use {shared[0]!r}, which depends "
            f"on that. Collect {event!r} in the tree's <initial-state> instead, to solve them together."
        )
