"""The operations of Open-PSA's expression language, on numbers, draws or PyTensor variables.

Each takes `xp`, which is numpy or pytensor.tensor, and then its arguments. Truth is 1 and falsehood 0.
"""

import math
import operator
from collections.abc import Callable, Container
from functools import reduce
from types import ModuleType
from typing import Any, NamedTuple

type _Matrix = list[list[Any]]

_TINY = 1e-100  # as a divisor in place of 0, it gives each formula its limit


class Operation(NamedTuple):
    function: Callable[..., Any]
    arity: Container[int]
    wanted: str


def _exponential(xp: ModuleType, rate: Any, time: Any) -> Any:
    return -xp.expm1(-rate * time)


def _glm(xp: ModuleType, initial: Any, rate: Any, repair_rate: Any, time: Any) -> Any:
    total = xp.maximum(rate + repair_rate, _TINY)
    return initial * xp.exp(-total * time) + rate / total * _exponential(xp, total, time)


def _weibull(xp: ModuleType, scale: Any, shape: Any, shift: Any, time: Any) -> Any:
    age = xp.maximum(time - shift, _TINY)
    return xp.where(time > shift, -xp.expm1(-((age / scale) ** shape)), 0.0)


def _whole_periods(xp: ModuleType, time: Any, interval: Any) -> Any:
    """The periods that are over; one that ends at this very time is not, however it was rounded."""
    return xp.ceil(time / interval * (1 - 1e-12)) - 1


def _periodic_test(xp: ModuleType, *arguments: Any) -> Any:
    if len(arguments) == 4:
        rate, interval, first, time = arguments
        since_test = time - first - interval * _whole_periods(xp, time - first, interval)
        return _exponential(xp, rate, xp.where(time <= first, time, since_test))
    if len(arguments) == 5:
        rate, repair_rate, interval, first, time = arguments
        arguments = rate, 0.0, repair_rate, interval, first, 0.0, 0.0, 1.0, 1.0, 0.0, time
    return _tested_and_repaired(xp, *arguments)


def _tested_and_repaired(xp: ModuleType, *arguments: Any) -> Any:
    """A chain over the states working, failed unseen and in repair. The times are plain numbers."""
    rate, test_rate, repair_rate, interval, first, caused, duration, usable, detected, botched, time = (
        arguments
    )

    def waiting(span: float) -> _Matrix:
        failed, repaired = _exponential(xp, rate, span), _exponential(xp, repair_rate, span)
        gap = xp.maximum(xp.abs(rate - repair_rate), _TINY)
        slower = xp.minimum(rate, repair_rate)
        restored = (1 - botched) * repair_rate * xp.exp(-slower * span) * _exponential(xp, gap, span) / gap
        return [
            [1 - failed, failed, 0.0],
            [0.0, 1.0, 0.0],
            [restored, xp.maximum(repaired - restored, 0.0), xp.exp(-repair_rate * span)],
        ]

    def testing(span: float) -> _Matrix:
        failed = caused + (1 - caused) * _exponential(xp, test_rate, span)
        tested = [1 - failed, failed * (1 - detected), failed * detected]
        return [tested, [0.0, 1 - detected, detected], waiting(span)[2]]

    state = waiting(min(first, time))[:1]
    if time > first:
        # A test that is due at this very time has begun, however the time was rounded.
        periods = math.floor((time - first) / interval * (1 + 1e-12))
        since_test = max(0.0, time - first - periods * interval)
        cycle = _product(testing(duration), waiting(interval - duration))
        for digit in reversed(f"{periods:b}"):
            state = _product(state, cycle) if digit == "1" else state
            cycle = _product(cycle, cycle)
        if since_test <= duration:
            _, unseen, in_repair = _product(state, testing(since_test))[0]
            return xp.where(xp.abs(usable) > 0, unseen + in_repair, 1.0)
        state = _product(_product(state, testing(duration)), waiting(since_test - duration))
    return state[0][1] + state[0][2]


def _product(a: _Matrix, b: _Matrix) -> _Matrix:
    return [[sum(row[k] * b[k][j] for k in range(3)) for j in range(3)] for row in a]


def _switch(xp: ModuleType, *arguments: Any) -> Any:
    """Pairs of a condition and a value, and then the value where none holds."""
    result = arguments[-1]
    for index in range(len(arguments) - 3, -1, -2):
        result = xp.where(xp.abs(arguments[index]) > 0, arguments[index + 1], result)
    return result


def _exactly(count: int, function: Callable[..., Any]) -> Operation:
    return Operation(function, (count,), str(count))


def _many(function: Callable[..., Any]) -> Operation:
    return Operation(function, range(1, 2**62), "at least 1")


def _elementary(name: str) -> Operation:
    return _exactly(1, lambda xp, x: getattr(xp, name)(x))


def _chained(function: Callable[[Any, Any], Any]) -> Operation:
    return _many(lambda xp, *arguments: reduce(function, arguments))


def _comparison(holds: Callable[[Any, Any], Any]) -> Operation:
    return _exactly(2, lambda xp, a, b: xp.where(holds(a, b), 1.0, 0.0))


def _truths(xp: ModuleType, arguments: tuple[Any, ...]) -> list[Any]:
    return [xp.where(xp.abs(argument) > 0, 1.0, 0.0) for argument in arguments]


BUILT_INS = {
    "exponential": _exactly(2, _exponential),
    "GLM": _exactly(4, _glm),
    "Weibull": _exactly(4, _weibull),
    "periodic-test": Operation(_periodic_test, (4, 5, 11), "4, 5 or 11"),
}
_ELEMENTARY = (
    "abs",
    "cos",
    "cosh",
    "exp",
    "log",
    "log10",
    "sin",
    "sinh",
    "tan",
    "tanh",
    "sqrt",
    "ceil",
    "floor",
)
OPERATIONS = {
    **BUILT_INS,
    **{name: _elementary(name) for name in _ELEMENTARY},
    **{f"a{name}": _elementary(f"arc{name}") for name in ("cos", "sin", "tan")},
    "pi": _exactly(0, lambda xp: math.pi),
    "neg": _exactly(1, lambda xp, x: -x),
    "pow": _exactly(2, lambda xp, a, b: a**b),
    "mod": _exactly(2, lambda xp, a, b: xp.sign(a) * (xp.floor(xp.abs(a)) % xp.floor(xp.abs(b)))),
    "add": _chained(operator.add),
    "sub": _chained(operator.sub),
    "mul": _chained(operator.mul),
    "div": _chained(operator.truediv),
    "min": _many(lambda xp, *arguments: reduce(xp.minimum, arguments)),
    "max": _many(lambda xp, *arguments: reduce(xp.maximum, arguments)),
    "mean": _many(lambda xp, *arguments: sum(arguments) / len(arguments)),
    "not": _exactly(1, lambda xp, x: xp.where(xp.abs(x) > 0, 0.0, 1.0)),
    "and": _many(lambda xp, *arguments: reduce(xp.minimum, _truths(xp, arguments))),
    "or": _many(lambda xp, *arguments: reduce(xp.maximum, _truths(xp, arguments))),
    "eq": _comparison(lambda a, b: (a <= b) & (a >= b)),
    "df": _comparison(lambda a, b: (a < b) | (a > b)),
    "lt": _comparison(operator.lt),
    "gt": _comparison(operator.gt),
    "leq": _comparison(operator.le),
    "geq": _comparison(operator.ge),
    "ite": _exactly(3, _switch),
    "switch": Operation(_switch, range(1, 2**62, 2), "cases of two arguments, and then a default"),
}
