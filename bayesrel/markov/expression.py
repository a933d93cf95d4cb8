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
    sign=r"(?:and|or|not)\b|<=|>=|==|!=|[-+*/<>=()]",
    name=r"[^\W\d]\w*",
    quoted=QUOTED_NAME,
)
_COMPARISON = 4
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


@dataclass(frozen=True)
class _Operator:
    binding: int
    apply: Callable[..., Any]
    operands: int


def evaluate(text: str, value_of: Callable[[str], Any]) -> Any:
    """The value of `text`; `value_of` gives each name's number or array. A number is true unless it is 0."""
    values: list[Any] = []
    with at(excerpt(text, 80)), np.errstate(all="ignore"):
        for step in _postfix(text):
            if not isinstance(step, _Operator):
                values.append(np.asarray(value_of(step) if isinstance(step, str) else step, dtype=float))
                continue
            operands = [values.pop() for _ in range(step.operands)][::-1]
            if step.binding >= _COMPARISON and any(operand.dtype == bool for operand in operands):
                raise InputError("a comparison is used as a number. Join comparisons with 'and' or 'or'.")
            values.append(step.apply(*operands))
            if not np.isfinite(values[-1]).all():
                raise InputError("it divides by zero or overflows. Check its numbers.")
    return values[0]


def _postfix(text: str) -> Iterator[str | float | _Operator]:
    """Names, numbers and operators in the order of evaluation, by the shunting-yard algorithm."""
    waiting: list[_Operator | None] = []  # None is an open bracket

    def release(binding: int) -> Iterator[_Operator]:
        while waiting and (top := waiting[-1]) is not None and top.binding >= binding:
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
        if wants_value and kind != "sign":
            yield float(word) if kind == "number" else word
            wants_value = False
        elif wants_value and (word == "(" or word in _PREFIX):
            waiting.append(None if word == "(" else _Operator(*_PREFIX[word], 1))
            if len(waiting) > limit("nesting"):
                raise exceeded("nesting", "the expression is nested too deeply")
        elif not wants_value and kind == "sign" and word in _BINARY:
            yield from release(_BINARY[word][0])
            waiting.append(_Operator(*_BINARY[word], 2))
            wants_value = True
        elif not wants_value and (kind, word) == ("sign", ")"):
            yield from release(0)
            if not waiting:
                raise InputError("a ')' has no '('. Balance the brackets.")
            waiting.pop()
        else:
            raise InputError(
                f"found {word!r}; put {'a name or number' if wants_value else 'an operator'} there."
            )
    if wants_value:
        raise InputError("it ends where a name or number must follow. Complete it.")
    yield from release(0)
    if waiting:
        raise InputError("a '(' is never closed. Balance the brackets.")
