"""Open-PSA's Boolean formulas."""

from collections import Counter

from bayesrel.errors import at
from bayesrel.formats.openpsa.definitions import EVENT_KINDS, Names
from bayesrel.formats.openpsa.document import Element
from bayesrel.logic.formula import CONNECTIVES, Formula, Gate

_LEAVES = (*EVENT_KINDS, "event", "constant")
_COUNTING = ("atleast", "cardinality")


def read_formula(root: Element, scope: tuple[str, ...], events: Names) -> Formula:
    """The formula of an element, with each name replaced by the id of what it refers to."""

    def combine(element: Element, parts: list[Formula]) -> Formula:
        if element.tag in _LEAVES:
            if element.tag == "constant":
                return element.truth()
            kind = element.attributes.get("type", "").strip() if element.tag == "event" else element.tag
            return events.find(element, scope, [kind] if kind else ()).id
        if element.tag not in CONNECTIVES:
            raise element.unexpected([*CONNECTIVES, *_LEAVES])
        if not parts:
            raise element.error(f"<{element.tag}> is empty. Give it arguments.")
        minimum = maximum = 0
        if element.tag in _COUNTING:
            minimum = element.whole_number("min")
            maximum = element.whole_number("max") if element.tag == "cardinality" else 0
            if twice := [
                name for name, n in Counter(p for p in parts if isinstance(p, str)).items() if n > 1
            ]:
                raise element.error(f"<{element.tag}> would count {twice[0]!r} twice. List it once.")
        with at(element):
            return Gate(element.tag, tuple(parts), minimum, maximum)

    return root.reduce(combine)
