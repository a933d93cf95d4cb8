"""Open-PSA expressions as numbers or, where they hold a deviate, as blocks."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesrel.errors import at
from bayesrel.formats.openpsa.definitions import Definitions
from bayesrel.formats.openpsa.deviates import DEVIATES, deviate
from bayesrel.formats.openpsa.document import Element
from bayesrel.formats.openpsa.histograms import histogram
from bayesrel.formats.tree_draft import TreeDraft
from bayesrel.logic.formula import CycleError, dependency_order
from bayesrel.methods.expressions.block import Expression
from bayesrel.methods.expressions.operations import BUILT_INS, OPERATIONS
from bayesrel.model.block import Quantity
from bayesrel.model.doubts import Doubt
from bayesrel.model.units import PROBABILITY

_TESTS = ("test-initiating-event", "test-functional-event")
_LEAVES = ("float", "int", "bool", "parameter", "system-mission-time", *_TESTS)
_PAIRS = {"switch": "case", "histogram": "bin"}
_TIMELESS = ("bool", "int", "float", "demands")
_PLAIN_UNITS = (*_TIMELESS, "hours", "hours-1")
# By built-in and number of arguments: the positions of those above 0, those up to 1, and the fixed ones.
_DOMAINS: Mapping[tuple[str, int], tuple[Sequence[int], Sequence[int], Sequence[int]]] = {
    ("GLM", 4): ((), (0,), ()),
    ("Weibull", 4): ((0, 1), (), ()),
    ("periodic-test", 4): ((1,), (), ()),
    ("periodic-test", 5): ((2,), (), (2, 3, 4)),
    ("periodic-test", 11): ((3,), (5, 8, 9), (3, 4, 6, 10)),
}


class Number(NamedTuple):
    """An expression at the means of its deviates, and its quantity if it is uncertain."""

    point: float
    quantity: Quantity | None = None

    @property
    def value(self) -> float | Quantity:
        return self.quantity or self.point


class Expressions:
    """Works out the expressions of one model. A parameter or a deviate is one block wherever it is used."""

    def __init__(self, definitions: Definitions, draft: TreeDraft) -> None:
        self._parameters, self._draft = definitions.parameters, draft
        parts = (e for tree in definitions.event_trees.by_id.values() for e in tree.element.children)
        self._sequences = {part.name for part in parts if part.tag == "define-sequence"}
        self._taken = {*definitions.events.by_id, *definitions.groups.by_id, *self._sequences}
        self._counts: dict[str, int] = {}
        self._known: dict[str, Number] = {}
        self._deviates: dict[Element, Number] = {}
        self._clipped: dict[Quantity, Quantity] = {}
        defined = self._parameters.by_id

        def needs(name: str) -> list[str]:
            used = (e for e in defined[name].element.walk() if e.tag == "parameter")
            return [self._parameters.find(e, defined[name].scope).id for e in used]

        try:
            order = dependency_order(defined, needs, "the parameter")
        except CycleError as error:
            raise defined[error.names[0]].element.error(str(error)) from None
        self._time_units: set[str] = set()
        for name in order:
            element = defined[name].element
            if (unit := element.attributes.get("unit", "float").strip()) not in _PLAIN_UNITS:
                draft.warn(f"Parameters in the unit {unit!r} are used as written: no unit is converted.")
            if unit not in _TIMELESS:
                self._use_unit("hours" if unit == "fit" else unit.removesuffix("-1"))
            self._known[name] = self.number(element.only_child("expression"), defined[name].scope, name)

    def _use_unit(self, unit: str) -> None:
        if len(self._time_units) == 1 and unit not in self._time_units:
            first, second = sorted({*self._time_units, unit})
            reason = f"The file has times or rates in both {first} and {second}, and no unit is converted."
            self._draft.doubts.append(Doubt("reading", reason, "Write them all in hours."))
        self._time_units.add(unit)

    def block_name(self, owner: str) -> str:
        """A new name for a block that is part of `owner`."""
        name = owner
        while name in self._taken:
            self._counts[owner] = self._counts.get(owner, 0) + 1
            name = f"{owner}.{self._counts[owner]}"
        self._taken.add(name)
        return f"{self._draft.name}.{name}"

    def number(
        self,
        root: Element,
        scope: tuple[str, ...],
        owner: str,
        *,
        test: Callable[[Element], bool] | None = None,
        event: bool = False,
    ) -> Number:
        """The value of an expression. `test` answers an event tree's tests; an `event` names its block."""

        def name_for(element: Element) -> str:
            if element is root and event and owner not in self._sequences:
                return f"{self._draft.name}.{owner}"
            return self.block_name(owner if element is root else f"{owner}.{element.tag.split('-')[0]}")

        def combine(element: Element, parts: list[list[Number]]) -> list[Number]:
            numbers = [number for part in parts for number in part]
            for child in element.children:
                if child.tag in _PAIRS.values() and _PAIRS.get(element.tag) != child.tag:
                    raise child.error(f"<{child.tag}> cannot stand in <{element.tag}>. Remove it.")
            if element.tag == "switch" and [child.tag == "case" for child in element.children] != [
                *[True] * (len(parts) - 1),
                False,
            ]:
                raise element.error("<switch> takes its cases, and then one default. Correct it.")
            if element.tag in _PAIRS.values() and len(numbers) == 2 and element is not root:
                return numbers
            if element.tag in _LEAVES and not numbers:
                return [self._leaf(element, scope, test)]
            if element.tag in DEVIATES:
                return [self._deviate(element, numbers, name_for, event and element is root)]
            if element.tag in OPERATIONS:
                return [self.operation(element.tag, numbers, element, name_for, event and element is root)]
            if element.tag in (*_LEAVES, *_PAIRS.values()):
                raise element.error(
                    f"<{element.tag}> cannot hold {len(numbers)} expressions here. Correct it."
                )
            raise element.unexpected([*_LEAVES, *DEVIATES, *OPERATIONS])

        return root.reduce(combine)[0]

    def probability(self, number: Number, place: Element, owner: str) -> float | Quantity:
        """`number` as the probability of `owner`, checked at its point and clipped in its draws."""
        if not 0 <= number.point <= 1 + 1e-12:
            raise place.error(f"the probability of {owner!r} is {number.point:.10g}; give one from 0 to 1.")
        if not (quantity := number.quantity):
            return min(number.point, 1.0)
        if quantity.dimension == PROBABILITY:
            return quantity
        if quantity not in self._clipped:
            name = self.block_name(f"{quantity.name.removeprefix(f'{self._draft.name}.')}.clipped")
            self._clipped[quantity] = Expression(name, "add", (quantity,), clipped=True)[""]
        return self._clipped[quantity]

    def operation(
        self,
        tag: str,
        numbers: Sequence[Number],
        place: Element,
        name_for: Callable[[Element], str],
        clipped: bool = False,
    ) -> Number:
        function, arity, wanted = OPERATIONS[tag]
        if len(numbers) not in arity:
            raise place.error(f"<{tag}> has {len(numbers)} arguments; give it {wanted}.")
        if tag in BUILT_INS:
            _check_domain(place, numbers)
        with np.errstate(all="ignore"):
            point = float(function(np, *(np.float64(number.point) for number in numbers)))
        if not math.isfinite(point):
            shown = ", ".join(f"{number.point:g}" for number in numbers[:11])
            raise place.error(f"{tag}({shown}) is {point}, not a number. Correct its arguments.")
        if not any(number.quantity for number in numbers):
            return Number(point)
        return Number(point, Expression(name_for(place), tag, tuple(n.value for n in numbers), clipped)[""])

    def _leaf(
        self, element: Element, scope: tuple[str, ...], test: Callable[[Element], bool] | None
    ) -> Number:
        unit = element.attributes.get("unit", "").strip()
        if element.tag in _TESTS:
            if test is None:
                raise element.error(
                    f"<{element.tag}> is supported only in an event tree's instructions. Move it."
                )
            return Number(float(test(element)))
        if element.tag == "parameter":
            definition = self._parameters.find(element, scope)
            if unit and unit != definition.element.attributes.get("unit", "").strip():
                raise element.error(
                    f"the unit {unit!r} is not that given at {definition.element}. Use one unit."
                )
            return self._known[definition.id]
        if element.tag == "system-mission-time":
            if unit not in ("", "hours"):
                raise element.error(
                    f"the mission time is in hours, not {unit!r}. Convert it in an expression."
                )
            self._use_unit("hours")
            return Number(self._draft.use_mission_time())
        if element.tag == "bool":
            return Number(float(element.truth()))
        return Number(
            float(element.whole_number("value")) if element.tag == "int" else element.number("value")
        )

    def _deviate(
        self,
        element: Element,
        numbers: list[Number],
        name_for: Callable[[Element], str],
        is_probability: bool,
    ) -> Number:
        if any(inner.tag in _TESTS for inner in element.walk()):
            raise element.error("a deviate's arguments cannot depend on the path. Put the test outside it.")
        if element not in self._deviates:
            if any(number.quantity for number in numbers):
                said = f"The deviate at {element.place} has uncertain arguments; their point values are used."
                self._draft.warn(said)
                self._draft.doubts.append(Doubt("approximation", said, "Give it a prior in the study."))
            points, source = [number.point for number in numbers], element.place
            with at(element):
                name = name_for(element)
                if element.tag == "histogram":
                    mean, block = histogram(element, points, name, self._draft, is_probability=is_probability)
                else:
                    mean, block = deviate(element.tag, points, name, source, is_probability=is_probability)
            self._deviates[element] = Number(mean, block[""] if block else None)
        return self._deviates[element]


def _check_domain(element: Element, numbers: Sequence[Number]) -> None:
    positive, shares, fixed = _DOMAINS.get((element.tag, len(numbers)), ((), (), ()))
    for index, (point, quantity) in enumerate(numbers):
        which = f"argument {index + 1} of <{element.tag}> is"
        if point < 0 or (point == 0 and index in positive) or (point > 1 and index in shares):
            wanted = "above 0" if index in positive else "from 0 to 1" if index in shares else "of 0 or more"
            raise element.error(f"{which} {point:g}; give one {wanted}.")
        if quantity and index in fixed:
            raise element.error(f"{which} uncertain, which this form's times cannot be. Give a number.")
    if fixed and numbers[-1].point > 1e15 * numbers[fixed[0]].point:
        raise element.error("the time spans more than 1e15 tests. Correct the test interval.")
    if len(numbers) == 11 and numbers[6].point > numbers[3].point:
        raise element.error("a test lasts longer than the interval between tests. Shorten it.")
