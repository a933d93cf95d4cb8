"""Formulas of the marking as rows of numbers, which the search for markings evaluates as it goes."""

from collections.abc import Mapping

import numpy as np
from numba import njit

from bayesrel.markov.expression import MarkingFormula, Operator

_SIGNS = ("+", "-", "*", "/", "<", "<=", ">", ">=", "==", "!=", "and", "or", "min", "max", "pow")
_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _LESS, _AT_MOST, _MORE, _AT_LEAST, _EQUAL, _UNEQUAL = range(10)
_AND, _OR, _MIN, _MAX, _POWER, _NEGATIVE, _NOT, _FLOOR, _CEIL, _IF, _NUMBER, _PLACE = range(10, 22)
_CODES = {(sign, 2): code for code, sign in enumerate(_SIGNS)} | {
    ("=", 2): _EQUAL,
    ("-", 1): _NEGATIVE,
    ("not", 1): _NOT,
    ("floor", 1): _FLOOR,
    ("ceil", 1): _CEIL,
    ("if", 3): _IF,
}


def program(formula: MarkingFormula | None, places: Mapping[str, int]) -> list[tuple[int, float]]:
    """A row for each step: its code, and its number or the index of its place."""
    rows: list[tuple[int, float]] = []
    for step in formula.steps if formula else ():
        if isinstance(step, Operator):
            rows.append((_CODES[step.sign, step.operands], 0.0))
        else:
            rows.append((_PLACE, places[step]) if isinstance(step, str) else (_NUMBER, step))
    return rows


@njit(cache=True, nogil=True, error_model="numpy")
def _binary(code: int, a: float, b: float) -> float:
    if (code == _AND and a == 0) or (code == _OR and abs(a) > 0):
        return 1.0 if code == _OR else 0.0
    if np.isnan(a) or np.isnan(b):
        return np.nan
    if code <= _DIVIDE:
        return (a + b, a - b, a * b, a / b)[code]
    if code <= _OR:
        return 1.0 if (a < b, a <= b, a > b, a >= b, a == b, a != b, b != 0, b != 0)[code - _LESS] else 0.0
    return min(a, b) if code == _MIN else max(a, b) if code == _MAX else a**b


@njit(cache=True, nogil=True)
def run(rows: np.ndarray, marking: np.ndarray, stack: np.ndarray) -> float:
    """The value in `marking`. What is undefined stays NaN, unless a condition passes it over."""
    top = -1
    for row in range(len(rows)):
        code, number = int(rows[row, 0]), rows[row, 1]
        if code >= _NUMBER:
            top += 1
            stack[top] = number if code == _NUMBER else marking[int(number)]
        elif code < _NEGATIVE:
            top -= 1
            stack[top] = _binary(code, stack[top], stack[top + 1])
        elif code == _IF:
            top -= 2
            if not np.isnan(stack[top]):
                stack[top] = stack[top + 1] if stack[top] else stack[top + 2]
        elif not np.isnan(stack[top]):
            x = stack[top]
            stack[top] = (-x, 0.0 if x else 1.0, np.floor(x), np.ceil(x))[code - _NEGATIVE]
    return float(stack[0])
