"""What an Open-PSA model defines, and which definition a name refers to."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from bayesrel.errors import unknown
from bayesrel.formats.openpsa.document import Element

EVENT_KINDS = ("gate", "basic-event", "house-event")
_REFUSED = {
    "define-substitution": "substitutions are not supported: they edit cut sets, which an exact solution "
    "does not use. Write the rule into the gates, or remove it.",
    "define-alignment": "alignments are not supported. Remove it, and solve each phase with its own house "
    "events and mission time.",
    "define-extern-library": "external libraries are never loaded. Write the function as an expression.",
    "define-extern-function": "external functions are never called. Write the function as an expression.",
}
_DATA = ("define-basic-event", "define-house-event", "define-parameter")
_IN_TREE = (*_DATA, "define-gate", "define-CCF-group", "define-component")
_IN_MODEL = (
    *_DATA,
    "define-gate",
    "define-CCF-group",
    "define-fault-tree",
    "model-data",
    "define-event-tree",
    "define-initiating-event",
    "define-rule",
)


@dataclass(eq=False, slots=True)
class Definition:
    """`id` is its name if public, and otherwise its whole path. `scope` is the path of its container."""

    kind: str
    id: str
    element: Element
    scope: tuple[str, ...]


class Names:
    """One namespace of definitions, by id."""

    def __init__(self, what: str) -> None:
        self.what = what
        self.by_id: dict[str, Definition] = {}
        self._by_path: dict[str, Definition] = {}

    def add(
        self, kind: str, element: Element, scope: tuple[str, ...] = (), private: bool = False
    ) -> Definition:
        path = ".".join((*scope, element.name))
        definition = Definition(kind, path if private else element.name, element, scope)
        for table, key in ((self.by_id, definition.id), (self._by_path, path)):
            if (earlier := table.setdefault(key, definition)) is not definition:
                raise element.error(f"{key!r} is already defined at {earlier.element}. Keep one of the two.")
        return definition

    def find(
        self, reference: Element, scope: tuple[str, ...] = (), kinds: Collection[str] = ()
    ) -> Definition:
        """The definition in the same container, else the public one, else one in an outer container."""
        name = reference.name
        other = None
        for depth in (len(scope), None, *range(len(scope) - 1, -1, -1)):
            found = (
                self.by_id.get(name) if depth is None else self._by_path.get(".".join((*scope[:depth], name)))
            )
            if found and (not kinds or found.kind in kinds):
                return found
            other = other or found
        if other:
            raise reference.error(
                f"{name!r} is used as a {reference.attributes.get('type', reference.tag)}, but "
                f"{other.element} defines it as a {other.kind}. Correct one of the two."
            )
        raise reference.error(str(unknown(self.what, name, self.by_id)))


class Definitions:
    """All that some files define. A common-cause group defines its `members`."""

    def __init__(self, documents: Iterable[Element]) -> None:
        self.events, self.parameters = Names("event or gate"), Names("parameter")
        self.groups, self.rules = Names("common-cause group"), Names("rule")
        self.event_trees, self.initiators = Names("event tree"), Names("initiating event")
        self.members: dict[str, list[str]] = {}
        self._containers = Names("container")
        pending: list[tuple[Element, Collection[str], tuple[str, ...], bool]] = [
            (element, _IN_MODEL, (), False) for document in documents for element in document.children
        ]
        pending.reverse()
        while pending:
            element, allowed, scope, private = pending.pop()
            if element.tag in _REFUSED:
                name = element.attributes.get("name", "")
                raise element.error(f"<{element.tag}> {name!r}: {_REFUSED[element.tag]}")
            if element.tag not in allowed:
                raise element.unexpected(allowed)
            private = _is_private(element, private)
            if element.tag == "model-data":
                pending += [(child, _DATA, (), False) for child in reversed(element.children)]
            elif element.tag in ("define-fault-tree", "define-component"):
                self._containers.add("container", element, scope, private=True)
                inner = (*scope, element.name)
                pending += [(child, _IN_TREE, inner, private) for child in reversed(element.children)]
            else:
                self._add(element, scope, private)

    def _add(self, element: Element, scope: tuple[str, ...], private: bool) -> None:
        kind = element.tag.removeprefix("define-")
        names = {
            "parameter": self.parameters,
            "CCF-group": self.groups,
            "rule": self.rules,
            "event-tree": self.event_trees,
            "initiating-event": self.initiators,
        }.get(kind, self.events)
        definition = names.add(kind, element, scope, private)
        if kind == "CCF-group":
            listed = [m for child in element.children if child.tag == "members" for m in child.children]
            for member in listed:
                if member.tag not in ("basic-event", "event"):
                    raise member.unexpected(["basic-event"])
                if (stated := member.attributes.get("type", "basic-event").strip()) != "basic-event":
                    raise member.error(f"this member is a {stated}. Give basic events only.")
            self.members[definition.id] = [
                self.events.add("basic-event", m, scope, private).id for m in listed
            ]


def _is_private(element: Element, inherited: bool) -> bool:
    if "role" not in element.attributes:
        return inherited
    if (role := element.text("role")) not in ("public", "private"):
        raise element.error(f"the role is {role!r}; give public or private.")
    return role == "private"
