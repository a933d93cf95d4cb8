"""Arithmetic and conditions over named numbers, such as `queue + busy >= 2 and not failed`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel.errors import InputError, at
from bayesrel.limits import exceeded, limit
from bayesrel.parsing import QUOTED_NAME, Tokeniser, excerpt

_tokenise = Tokeniser(
    number=r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
    sign=r"(?:and|or|not)\b|<=|>=|==|!=|[-+*/<>=(),]",
    call=r"(?i:min|max|pow|floor|ceil|if)\s*\(",
    name=r"[^\W\d]\w*",
    quoted=QUOTED_NAME,
)
_COMPARISON = 4
_CHAINED = "a comparison is used as a number. Join comparisons with 'and' or 'or'."
# Sign: how tightly it binds, and what it does.
_BINARY: Mapping[str, tuple[int, Callable[..., Any]]] = {
    "or": (1, np.logical_or),
    "and": (2, np.logical_and),
    "<": (_COMPARISON, np.less),
    "<=": (_COMPARISON, np.less_equal),
    ">": (_COMPARISON, np.greater),
    ">=": (_COMPARISON, np.greater_equal),
    "=": (_COMPARISON, np.equal),
    "==": (_COMPARISON, np.equal),
    "!=": (_COMPARISON, np.not_equal),
    "+": (5, np.add),
    "-": (5, np.subtract),
    "*": (6, np.multiply),
    "/": (6, np.divide),
}
_PREFIX: Mapping[str, tuple[int, Callable[..., Any]]] = {"not": (3, np.logical_not), "-": (7, np.negative)}
_FUNCTIONS: Mapping[str, tuple[Callable[..., Any], int]] = {
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "pow": (np.power, 2),
    "floor": (np.floor, 1),
    "ceil": (np.ceil, 1),
    "if": (np.where, 3),
}


@dataclass(frozen=True)
class Operator:
    sign: str
    binding: int
    apply: Callable[..., Any]
    operands: int


type Step = str | float | Operator


@dataclass(frozen=True)
class MarkingFormula:
    """A number that depends on the marking: as written, and as steps whose names are places."""

    text: str
    steps: tuple[Step, ...]

    @property
    def places(self) -> list[str]:
        return [step for step in self.steps if isinstance(step, str)]


@dataclass
class _Bracket:
    """An open bracket, with its function if it has one."""

    function: Operator | None = None
    arguments: int = 1

    def close(self) -> Iterator[Operator]:
        if self.function and self.function.sign in ("min", "max"):
            yield from [self.function] * (self.arguments - 1)
            return
        if self.arguments != (wanted := self.function.operands if self.function else 1):
            raise InputError(
                f"a bracket holds {self.arguments} values; give it {wanted}, and write numbers with a point."
            )
        if self.function:
            yield self.function


def evaluate(text: str, value_of: Callable[[str], Any]) -> Any:
    """The value of `text`; `value_of` gives each name's number or array. A number is true unless it is 0."""
    values: list[Any] = []
    with at(excerpt(text, 80)), np.errstate(all="ignore"):
        for step in postfix(text):
            if not isinstance(step, Operator):
                values.append(np.asarray(value_of(step) if isinstance(step, str) else step, dtype=float))
                continue
            operands = [values.pop() for _ in range(step.operands)][::-1]
            if step.binding >= _COMPARISON and any(operand.dtype == bool for operand in operands):
                raise InputError(_CHAINED)
            values.append(step.apply(*operands))
            if not np.isfinite(values[-1]).all():
                raise InputError("it divides by zero or overflows. Check its numbers.")
    return values[0]


def postfix(text: str) -> Iterator[Step]:
    """Names, numbers and operators in the order of evaluation, by the shunting-yard algorithm."""
    waiting: list[Operator | _Bracket] = []

    def release(binding: int) -> Iterator[Operator]:
        while waiting and isinstance(top := waiting[-1], Operator) and top.binding >= binding:
            waiting.pop()
            yield top

    wants_value = True
    for token in _tokenise(text):
        kind, word = token.kind, token.name
        if kind == "other":
            raise InputError(
                f"cannot read {text[token.start :].strip()[:20]!r}. Use names, numbers, + - * /, comparisons, "
                "and, or, not; put quotes round a name with other characters."
            )
        if wants_value and kind not in ("sign", "call"):
            yield float(word) if kind == "number" else word
            wants_value = False
        elif wants_value and (kind == "call" or word == "(" or word in _PREFIX):
            if kind == "call":
                function = word[:-1].strip().lower()
                waiting.append(_Bracket(Operator(function, 0, *_FUNCTIONS[function])))
            else:
                waiting.append(_Bracket() if word == "(" else Operator(word, *_PREFIX[word], 1))
            if len(waiting) > limit("nesting"):
                raise exceeded("nesting", "the expression is nested too deeply")
        elif not wants_value and kind == "sign" and word in _BINARY:
            binding = _BINARY[word][0]
            released = list(release(binding))
            if binding == _COMPARISON and any(step.binding == _COMPARISON for step in released):
                raise InputError(_CHAINED)
            yield from released
            waiting.append(Operator(word, *_BINARY[word], 2))
            wants_value = True
        elif not wants_value and kind == "sign" and word in "),":
            yield from release(0)
            if not waiting or not isinstance(bracket := waiting[-1], _Bracket):
                remedy = "Balance the brackets." if word == ")" else "Write numbers with a decimal point."
                raise InputError(f"a {word!r} has no '('. {remedy}")
            if word == ",":
                bracket.arguments += 1
                wants_value = True
            else:
                waiting.pop()
                yield from bracket.close()
        else:
            raise InputError(
                f"found {word!r}; put {'a name or number' if wants_value else 'an operator'} there."
            )
    if wants_value:
        raise InputError("it ends where a name or number must follow. Complete it.")
    yield from release(0)
    if waiting:
        raise InputError("a '(' is never closed. Balance the brackets.")
