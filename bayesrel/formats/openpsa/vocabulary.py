"""The attributes that each Open-PSA element may have, and the elements that may hold nothing."""

import re

from lxml import etree

from bayesrel.errors import InputError
from bayesrel.formats.openpsa.deviates import DEVIATES
from bayesrel.formats.xml import refuse_unread
from bayesrel.logic.formula import CONNECTIVES
from bayesrel.methods.expressions.operations import OPERATIONS

REMARKS = ("label", "attributes")
_DEFINED = (
    *("fault-tree", "component", "gate", "basic-event", "house-event"),
    *("rule", "event-tree", "functional-event", "sequence", "branch"),
)
_REFERENCES = ("gate", "basic-event", "house-event", "sequence", "branch", "rule", "event-tree")
_EMPTY: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*_REFERENCES, "test-initiating-event"), ("name",)),
    **dict.fromkeys(("constant", "float", "int", "bool"), ("value",)),
    "event": ("name", "type"),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
    "test-functional-event": ("name", "state"),
}
_ATTRIBUTES: dict[str, tuple[str, ...]] = {
    **{f"define-{kind}": ("name", "role") for kind in _DEFINED},
    **_EMPTY,
    "opsa-mef": ("name", "version", "author", "date"),
    "model-data": ("name",),
    "define-parameter": ("name", "role", "unit"),
    "define-CCF-group": ("name", "role", "model"),
    "define-initiating-event": ("name", "role", "event-tree"),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
    "factor": ("level",),
    "fork": ("functional-event",),
    "path": ("state",),
    "set-house-event": ("name", "direction"),
    "include": ("file", "href", "parse", "xpointer"),
}
_PLAIN = {
    *CONNECTIVES,
    *OPERATIONS,
    *DEVIATES,
    *("case", "bin", "members", "distribution", "factors"),
    *("initial-state", "collect-formula", "collect-expression", "if", "block"),
}
_HARMLESS = re.compile("label|description|comment")
# XFTA's spellings.
_SYNONYMS = {"open-psa": "opsa-mef", "mission-time": "system-mission-time"}


def tag_of(source: etree._Element) -> str:
    tag = str(source.tag).rpartition("}")[2]
    return _SYNONYMS.get(tag, tag)


def check_element(source: etree._Element, tag: str) -> None:
    """Refuse what the readers of definitions, formulas and expressions would pass over."""
    if tag in REMARKS:
        # A misplaced closing tag would turn part of the model into a remark.
        for inner in source.iterdescendants():
            if tag_of(inner) in _ATTRIBUTES:
                raise InputError(f"<{tag}> is only a remark, but holds <{tag_of(inner)}>. Move that out.")
        return
    if tag in _ATTRIBUTES or tag in _PLAIN:  # any other element is refused by its name, where it is met
        refuse_unread(source, _ATTRIBUTES.get(tag, ()), _HARMLESS)
    if tag in _EMPTY or tag == "define-functional-event":
        for name in map(tag_of, source):
            if name not in REMARKS:
                raise InputError(f"<{tag}> holds <{name}>, and can hold no other elements. Close it with />.")
