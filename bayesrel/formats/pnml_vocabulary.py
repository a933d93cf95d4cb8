"""All that a PNML file may hold: what the reader honours, and what is known to be harmless."""

import re
from collections.abc import Iterator

from bayesrel.errors import InputError
from bayesrel.formats.net_draft import Element, inside, tag, unsupported
from bayesrel.formats.xml import refuse_unread

_DECORATION = {"name", "graphics", "arcpath", "orientation", "description", "comment"}
# Notes, the colours of tokens, and questions that other tools put to the net.
_REMARKS = {"labels", "token", "tokenclass", "stategroup", "finalmarkings"}
# By object: its attributes and its labels.
_OBJECTS: dict[str, tuple[set[str], set[str]]] = {
    "place": ({"id"}, {"initialMarking", "capacity", "tagged"}),
    "transition": ({"id"}, {"rate", "timed", "infiniteServer", "priority", "tagged"}),
    "arc": ({"id", "source", "target", "type"}, {"inscription", "type", "arctype", "tagged"}),
    "referencePlace": ({"id", "ref"}, set()),
    "referenceTransition": ({"id", "ref"}, set()),
    "definition": ({"id", "name", "expression", "defType", "type"}, set()),
}
_LAYOUT = re.compile(
    r"[xy]|[wh]|width|height|graphics|bounds|position[XY]?|dimension|offset[XY]?|scale|zoom|angle|rotation|"
    r"orientation|layout|fill|line|font\w*|\w*colou?r|red|green|blue|shape|style|border|locked|"
    r"name|label|description|comment|note|author|uuid",
    re.IGNORECASE,
)
# These tools' annotations hold only a decomposition, the positions of tokens, or names of activities.
_HARMLESS_TOOLS = {"nupn", "org.pnml.tool", "prom"}
_WOPED_WINDOW = re.compile(r"timeUnit|display\w+|tree\w+|overview\w+|verticalLayout")
_WOPED_NEUTRAL = {"time": ("0",), "probability": ("1", "1.0")}


def objects(net: Element) -> Iterator[Element]:
    """The places, transitions, arcs and definitions on the net's pages, however those nest."""
    pending = [net]
    while pending:
        element = pending.pop()
        name = tag(element)
        with inside(element):
            if element is net or name == "page":
                refuse_unread(element, {"id", "type"} if element is net else {"id"}, _LAYOUT)
                pending.extend(reversed(element))
            elif name in _OBJECTS:
                _check_object(element)
            elif name == "toolspecific":
                _check_annotation(element, "")
            elif name not in _DECORATION | _REMARKS:
                raise unsupported(f"the element <{name}>")
        if name in _OBJECTS:
            yield element


def foreign_tools(net: Element) -> list[str]:
    tools = {element.get("tool", "?") for element in net.iter() if tag(element) == "toolspecific"}
    return sorted(tool for tool in tools if tool.casefold() not in {*_HARMLESS_TOOLS, "pipe"})


def _check_object(element: Element) -> None:
    attributes, labels = _OBJECTS[tag(element)]
    refuse_unread(element, attributes, _LAYOUT)
    for label in element:
        if tag(label) == "toolspecific":
            _check_annotation(label, tag(element))
        elif tag(label) in labels:
            _check_label(label)
        elif tag(label) not in _DECORATION:
            raise unsupported(f"the label <{tag(label)}>")


def _check_label(label: Element) -> None:
    refuse_unread(label, {"value"}, _LAYOUT, has_text=True)
    values = [label.get("value"), label.text]
    for part in label:
        if tag(part) in ("text", "value") and not len(part):
            refuse_unread(part, (), _LAYOUT, has_text=True)
            values.append(part.text)
        elif tag(part) == "toolspecific":
            _check_annotation(part, "")
        elif tag(part) not in _DECORATION:
            raise unsupported(f"a structured <{tag(label)}>", "Give it one <text> or <value>.")
    if len(given := [value.strip() for value in values if value and value.strip()]) > 1:
        raise InputError(f"<{tag(label)}> holds both {given[0]!r} and {given[1]!r}. Keep one.")


def _check_annotation(annotation: Element, owner: str) -> None:
    """Tools keep delays, priorities and guards here, so only layout is passed over."""
    tool = annotation.get("tool", "?")
    if tool.casefold() in _HARMLESS_TOOLS:
        return
    own = {"tool", "version", "rateDefinition"} if owner == "transition" else {"tool", "version"}
    unread = [key for key in map(str, annotation.keys()) if key not in own and not _LAYOUT.fullmatch(key)]
    unread += [f"<{tag(part)}>" for part in annotation if not _is_layout(part, tool)]
    unread += [repr(text.strip()[:40]) for text in map(str, annotation.xpath("text()")) if text.strip()]  # type: ignore[arg-type]
    if unread:
        raise InputError(
            f"the annotation for {tool} holds {unread[0]}, which could change the net's behaviour and is not "
            "read. Remove it, and give any timing in <rate> and <timed>, or in a study."
        )


def _is_layout(part: Element, tool: str) -> bool:
    text = (part.text or "").strip()
    if tool.casefold() == "woped":
        is_empty = not (text or len(part) or part.attrib)
        if is_empty or _WOPED_WINDOW.fullmatch(tag(part)) or text in _WOPED_NEUTRAL.get(tag(part), ()):
            return True
    return bool(_LAYOUT.fullmatch(tag(part)))
