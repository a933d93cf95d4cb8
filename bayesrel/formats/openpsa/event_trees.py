"""Open-PSA's event trees, walked path by path into one formula for each sequence."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from bayesrel.errors import quoted_few, unknown
from bayesrel.formats.openpsa.definitions import Definitions
from bayesrel.formats.openpsa.document import Element
from bayesrel.formats.openpsa.expressions import Expressions, Number
from bayesrel.formats.openpsa.formulas import read_formula
from bayesrel.formats.openpsa.initiators import check_conditioning, read_initiator
from bayesrel.formats.tree_draft import TreeDraft
from bayesrel.limits import exceeded, limit
from bayesrel.logic.formula import (
    CycleError,
    Formula,
    Gate,
    dependency_order,
    gates_under,
    names_in,
    substitute,
)
from bayesrel.model.doubts import Doubt

type _ToDo = tuple[Element, _ToDo] | None

_ENDS = ("fork", "sequence", "branch")
_INSTRUCTIONS = (
    "collect-formula",
    "collect-expression",
    "set-house-event",
    "if",
    "block",
    "rule",
    "event-tree",
)
_IN_TREE = ("define-functional-event", "define-sequence", "define-branch", "initial-state")
_STATES_A_STEP = 10  # a step here takes the time and memory of several states of a net


@dataclass(frozen=True, slots=True)
class _Path:
    """What has been collected so far on one way through the tree, and what is left to do."""

    to_do: _ToDo
    formulas: tuple[Formula, ...] = ()
    factors: tuple[Number, ...] = ()
    houses: Mapping[str, bool] = field(default_factory=dict)
    states: Mapping[str, str] = field(default_factory=dict)
    sequence: Element | None = None

    def then(self, elements: Sequence[Element]) -> "_Path":
        to_do = self.to_do
        for element in reversed(elements):
            to_do = (element, to_do)
        return replace(self, to_do=to_do)


class EventTrees:
    """Adds the sequences of each initiating event to a draft that already has the gates."""

    def __init__(self, definitions: Definitions, expressions: Expressions, draft: TreeDraft) -> None:
        self._definitions, self._expressions, self._draft = definitions, expressions, draft
        self._targets: dict[Element, Element] = {}
        self._formulas: dict[Element, Formula] = {}
        self._copies: dict[tuple[Element, tuple[tuple[str, bool], ...]], Formula] = {}
        self._parts: dict[tuple[str, str], dict[str, Element]] = defaultdict(dict)
        self._trees_of_sequence: dict[str, list[str]] = defaultdict(list)
        self._sequence_names: dict[Element, str] = {}
        self._states: dict[str, dict[str, None]] = {}  # of each functional event, in any tree
        self._steps = 0
        self._index()
        self._resolve()

    @property
    def collected(self) -> dict[str, None]:
        """The gates and events that the event trees name."""
        names = [name for formula in self._formulas.values() for name in names_in(formula)]
        return dict.fromkeys([*names, *(i.event for i in self._draft.initiators.values() if i.event)])

    def add_to_draft(self) -> None:
        started = {target for reference, target in self._targets.items() if reference.tag == "event-tree"}
        for name, initiator in self._definitions.initiators.by_id.items():
            held = read_initiator(initiator.element, self._definitions, self._expressions)
            if "event-tree" not in initiator.element.attributes:
                self._draft.warn(
                    f"The initiating event {name!r} names no event tree, so it has no sequences."
                )
                continue
            started.add(
                start := self._part(
                    initiator.element, initiator.element.text("event-tree"), "initial-state", ""
                )
            )
            self._draft.sequences[name] = self._sequences(name, initiator.element, start)
            if held:
                self._draft.initiators[name] = held
                check_conditioning(name, initiator.element, self._draft)
        for tree in self._definitions.event_trees.by_id:
            if self._parts[tree, "initial-state"][""] not in started:
                self._draft.warn(
                    f"No initiating event leads to the event tree {tree!r}, so it is not solved."
                )
        ends = set(self._targets.values())
        if unreached := [name for sequence, name in self._sequence_names.items() if sequence not in ends]:
            self._draft.warn(
                f"No path ends in {quoted_few(unreached)}. Check that the event tree is complete."
            )

    # Names

    def _index(self) -> None:
        for tree, definition in self._definitions.event_trees.by_id.items():
            for element in definition.element.children:
                if element.tag not in _IN_TREE:
                    raise element.unexpected(_IN_TREE)
                name = "" if element.tag == "initial-state" else element.name
                if (earlier := self._parts[tree, element.tag].setdefault(name, element)) is not element:
                    raise element.error(
                        f"{name or element.tag!r} is already defined at {earlier}. Keep one of the two."
                    )
                if element.tag == "define-functional-event":
                    self._states.setdefault(name, {})
                if element.tag == "define-sequence":
                    self._trees_of_sequence[name].append(tree)
                    self._sequence_names[element] = f"{tree}.{name}"
            if not self._parts[tree, "initial-state"]:
                raise definition.element.error(
                    f"the event tree {tree!r} has no <initial-state>. Give it one."
                )

    def _part(self, reference: Element, tree: str, tag: str, name: str) -> Element:
        if tree not in self._definitions.event_trees.by_id:
            raise reference.error(str(unknown("event tree", tree, self._definitions.event_trees.by_id)))
        if tag == "define-sequence" and len(self._trees_of_sequence.get(name, ())) == 1:
            tree = self._trees_of_sequence[name][0]
        if name not in self._parts[tree, tag]:
            what = tag.removeprefix("define-").replace("-", " ")
            raise reference.error(str(unknown(what, name, self._parts[tree, tag])))
        return self._parts[tree, tag][name]

    def _resolve(self) -> None:
        """Find what every reference means, whether or not a path reaches it, and refuse cycles."""
        bodies = {rule.element: ("", f"rule {name}") for name, rule in self._definitions.rules.by_id.items()}
        for (tree, tag), parts in self._parts.items():
            bodies |= {
                e: (tree, f"{tree} {tag.removeprefix('define-')} {n}".strip()) for n, e in parts.items()
            }
        needs: dict[str, list[str]] = {}
        for body, (tree, label) in bodies.items():
            for element in body.walk():
                self._check(element, tree)
            needs[label] = [bodies[self._targets[e]][1] for e in body.walk() if e in self._targets]
        for body in bodies:
            for element in body.walk():
                for child in element.children:
                    self._check_test(child, negated=element.tag == "not")
        try:
            dependency_order(needs, needs.__getitem__, "the part")
        except CycleError as error:
            body = next(body for body, (_, label) in bodies.items() if label == error.names[0])
            raise body.error(str(error)) from None

    def _check_test(self, test: Element, negated: bool) -> None:
        """A test of an unknown name is false, so a slip in it would silently skip an instruction.

        To say that what the model does not have has not occurred is true, and only doubted.
        """
        known: Collection[str]
        if test.tag == "test-initiating-event":
            what, name, known = "initiating event", test.name, self._definitions.initiators.by_id
        elif test.tag != "test-functional-event":
            return
        elif test.name in self._states:
            what, name, known = f"state of {test.name!r}:", test.text("state"), self._states[test.name]
        else:
            what, name, known = "functional event", test.name, self._states
        if name in known:
            return
        if not negated or difflib.get_close_matches(name.casefold(), [other.casefold() for other in known]):
            raise test.error(str(unknown(what, name, known)))
        reason = f"The test at {test.place} names the unknown {what} {name!r}, and is taken as false."
        self._draft.warn(reason)
        self._draft.doubts.append(Doubt("reading", reason, "Correct the name, or remove the test."))

    def _check(self, element: Element, tree: str) -> None:
        tags = [child.tag for child in element.children]
        if element.tag in ("initial-state", "define-branch", "path"):
            if not tags or tags[-1] not in _ENDS:
                raise element.error(
                    f"<{element.tag}> leads nowhere. End it with a fork, a sequence or a branch."
                )
            _expect(element.children[:-1], _INSTRUCTIONS)
        elif element.tag in ("define-sequence", "define-rule", "block"):
            _expect(element.children, _INSTRUCTIONS)
        elif element.tag == "if":
            if len(tags) not in (2, 3):
                raise element.error("<if> takes a condition and one or two instructions. Correct it.")
            _expect(element.children[1:], _INSTRUCTIONS)
        elif element.tag == "fork":
            self._part(element, tree, "define-functional-event", element.text("functional-event"))
            _expect(element.children, ["path"])
            if len({path.text("state") for path in element.children}) < max(1, len(tags)):
                raise element.error("<fork> needs one or more paths, each with its own state. Correct it.")
            states = (path.text("state") for path in element.children)
            self._states[element.text("functional-event")] |= dict.fromkeys(states)
        elif element.tag == "collect-formula":
            self._formulas[element] = read_formula(
                element.only_child("formula"), (), self._definitions.events
            )
        elif element.tag in ("sequence", "branch"):
            self._targets[element] = self._part(element, tree, f"define-{element.tag}", element.name)
        elif element.tag == "event-tree":
            self._targets[element] = self._part(element, element.name, "initial-state", "")
        elif element.tag == "rule":
            self._targets[element] = self._definitions.rules.find(element).element

    # Paths

    def _sequences(self, initiator: str, definition: Element, start: Element) -> dict[str, Formula]:
        settings = [child for child in definition.children if child.tag == "set-house-event"]
        paths: dict[Element, list[_Path]] = defaultdict(list)
        pending = [_Path(None).then([*settings, *start.children])]
        while pending:
            path = pending.pop()
            if path.to_do:
                element, rest = path.to_do
                self._count(element)
                pending += reversed(list(self._step(element, replace(path, to_do=rest), initiator)))
            elif path.sequence:
                paths[path.sequence].append(path)
        every = [path for some in paths.values() for path in some]
        numeric = any(path.factors for path in every)
        if numeric and any(path.formulas for path in every):
            raise start.error("this event tree collects both formulas and expressions. Use one kind.")
        bare = [sequence.name for sequence in paths]
        sequences: dict[str, Formula] = {}
        for sequence, whole_name in self._sequence_names.items():
            if sequence in paths:
                name = sequence.name if bare.count(sequence.name) == 1 else whole_name
                if numeric:
                    sequences[name] = self._summed(f"{initiator}({name})", sequence, paths[sequence])
                else:
                    sequences[name] = Gate(
                        "or", tuple(Gate("and", path.formulas) for path in paths[sequence])
                    )
        if numeric:
            self._draft.numeric.add(initiator)
        return sequences

    def _count(self, element: Element) -> None:
        self._steps += _STATES_A_STEP
        if self._steps > limit("states"):
            raise exceeded("states", f"{element}: the event trees have too many paths to follow")

    def _step(self, element: Element, path: _Path, initiator: str) -> Iterator[_Path]:
        def test(question: Element) -> bool:
            if question.tag == "test-initiating-event":
                return question.name == initiator
            return path.states.get(question.name) == question.text("state")

        match element.tag:
            case "fork":
                for option in element.children:
                    states = {**path.states, element.text("functional-event"): option.text("state")}
                    yield replace(path, states=states).then(option.children)
            case "sequence":
                yield replace(path, sequence=self._targets[element]).then(self._targets[element].children)
            case "event-tree" if not path.sequence or path.to_do:
                raise element.error(
                    "a link to an event tree must be the last instruction of a sequence. Move it."
                )
            case "event-tree":
                yield replace(path, sequence=None).then(self._targets[element].children)
            case "branch" | "rule" | "block":
                yield path.then(self._targets.get(element, element).children)
            case "if":
                condition = self._expressions.number(element.children[0], (), initiator, test=test)
                if condition.quantity:
                    raise element.error("the condition of <if> is uncertain. Give one without deviates.")
                yield path.then(element.children[1:2] if condition.point else element.children[2:])
            case "set-house-event":
                if element.attributes.get("direction", "forward").strip() != "forward":
                    raise element.error(
                        "only the direction forward is supported. Set the house event earlier."
                    )
                house = self._definitions.events.find(element, kinds=["house-event"]).id
                yield replace(path, houses={**path.houses, house: element.only_child("constant").truth()})
            case "collect-formula":
                yield replace(path, formulas=(*path.formulas, self._with_houses(element, path.houses)))
            case _:
                factor = self._expressions.number(element.only_child("expression"), (), initiator, test=test)
                if factor.point < 0:
                    raise element.error(f"the expression is {factor.point:g}; give one of 0 or more.")
                yield replace(path, factors=(*path.factors, factor))

    def _with_houses(self, element: Element, houses: Mapping[str, bool]) -> Formula:
        """A collected formula, over copies of the gates that depend on house events set on the path."""
        formula, gates = self._formulas[element], self._draft.gates
        if not houses:
            return formula
        if (key := (element, tuple(sorted(houses.items())))) not in self._copies:
            suffix = ",".join(f"{house}={str(state).lower()}" for house, state in key[1])
            replacements: dict[str, Formula] = dict(houses)
            for gate in gates_under([formula], gates):
                if any(name in replacements for name in names_in(gates[gate])):
                    self._count(element)
                    replacements[gate] = copy = f"{gate}[{suffix}]"
                    self._draft.originals[copy] = gate
                    gates[copy] = substitute(gates[gate], replacements)
            self._copies[key] = substitute(formula, replacements)
        return self._copies[key]

    def _summed(self, event: str, sequence: Element, paths: Sequence[_Path]) -> str:
        """A basic event with the sum, over the paths, of the product of their expressions."""

        def apply(tag: str, numbers: Sequence[Number]) -> Number:
            if len(numbers) == 1:
                return numbers[0]
            return self._expressions.operation(
                tag, numbers, sequence, lambda _: self._expressions.block_name(event)
            )

        total = apply("add", [apply("mul", path.factors or [Number(1.0)]) for path in paths])
        self._draft.events[event] = self._expressions.probability(total, sequence, sequence.name)
        return event


def _expect(elements: Sequence[Element], tags: Sequence[str]) -> None:
    for element in elements:
        if element.tag not in tags:
            raise element.error(f"<{element.tag}> cannot stand here. Use one of: {', '.join(tags)}.")
