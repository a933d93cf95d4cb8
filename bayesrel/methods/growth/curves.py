"""The growth curves, each the mean of a Poisson process.

Time u is a fraction of the history's length T, so that nothing here depends on its unit. A curve is known
up to a factor, and has a `pace` c, a `shape` k, or both. `xp` is numpy or pytensor.tensor.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

from bayesrel.errors import unknown
from bayesrel.methods.growth.history import FailureHistory

TINY = 1e-300
CONSTANT = "constant"

type Average = Callable[[Any], Any]


def _each(x: Any) -> Any:
    return x


class Curve:
    name: str
    formula: str
    """The expected failures by the time t, in the usual parameters."""
    ranges: Mapping[str, tuple[float, float]]
    """The parameters, and the range over which the prior of each is uniform in the logarithm."""
    finite: bool = True
    """Whether the defects run out."""

    def log_slope(self, u: Any, c: Any, k: Any, xp: ModuleType = np, average: Average = _each) -> Any:
        """The logarithm of the slope at u. With `average`, its mean over many u, taken term by term."""
        raise NotImplementedError

    def log_rise(self, start: Any, end: Any, c: Any, k: Any, xp: ModuleType = np) -> Any:
        """The logarithm of the rise between two times."""
        raise NotImplementedError

    def log_rest(self, c: Any, k: Any, xp: ModuleType = np) -> Any:
        """The logarithm of all the rise after u = 1."""
        raise NotImplementedError

    def peak(self, c: Any, k: Any) -> Any:
        """The time after which the slope only falls."""
        return 0.0

    def usual(self, factor: float, c: float, k: float, span: float) -> dict[str, float]:
        """The parameters of `formula`."""
        return {"a": factor, "b": c / span}


class Weibull(Curve):
    name = "weibull"
    formula = "a (1 - exp(-(b t)^k))"
    ranges: Mapping[str, tuple[float, float]] = {"pace": (0.01, 100), "shape": (0.1, 10)}

    def log_slope(self, u: Any, c: Any, k: Any, xp: ModuleType = np, average: Average = _each) -> Any:
        return xp.log(c * k) + (k - 1) * average(xp.log(u)) - c * average(u**k)

    def log_rise(self, start: Any, end: Any, c: Any, k: Any, xp: ModuleType = np) -> Any:
        return -c * start**k + xp.log(xp.maximum(-xp.expm1(-c * (end**k - start**k)), TINY))

    def log_rest(self, c: Any, k: Any, xp: ModuleType = np) -> Any:
        return -c

    def peak(self, c: Any, k: Any) -> Any:
        return (np.maximum(k - 1, 0) / (c * k)) ** (1 / k)

    def usual(self, factor: float, c: float, k: float, span: float) -> dict[str, float]:
        return {"a": factor, "b": math.exp(min(math.log(c) / k, 400)) / span, "k": k}


class GoelOkumoto(Weibull):
    name = "goel-okumoto"
    formula = "a (1 - exp(-b t))"
    ranges: Mapping[str, tuple[float, float]] = {"pace": (0.01, 100)}
    usual = Curve.usual


class Gamma(Curve):
    name = "gamma"
    formula = "a P(k, b t), with P the regularised incomplete gamma function"
    ranges: Mapping[str, tuple[float, float]] = {"pace": (0.01, 100), "shape": (0.1, 10)}

    def log_slope(self, u: Any, c: Any, k: Any, xp: ModuleType = np, average: Average = _each) -> Any:
        return k * xp.log(c) - _special(xp).gammaln(k) + (k - 1) * average(xp.log(u)) - c * average(u)

    def log_rise(self, start: Any, end: Any, c: Any, k: Any, xp: ModuleType = np) -> Any:
        functions = _special(xp)
        if not np.any(start):
            return xp.log(xp.maximum(functions.gammainc(k, c * end), TINY))
        # Away from 0, where the gradient in k is not a number.
        low, high = xp.maximum(c * start, TINY), c * end
        early = functions.gammainc(k, high) - np.sign(start) * functions.gammainc(k, low)
        late = functions.gammaincc(k, low) - functions.gammaincc(k, high)
        return xp.log(xp.maximum(xp.where(low > k, late, early), TINY))

    def log_rest(self, c: Any, k: Any, xp: ModuleType = np) -> Any:
        return xp.log(xp.maximum(_special(xp).gammaincc(k, c), TINY))

    def peak(self, c: Any, k: Any) -> Any:
        return np.maximum(k - 1, 0) / c

    def usual(self, factor: float, c: float, k: float, span: float) -> dict[str, float]:
        return {"a": factor, "b": c / span, "k": k}


class DelayedS(Curve):
    name = "delayed-s-shaped"
    formula = "a (1 - (1 + b t) exp(-b t))"
    ranges: Mapping[str, tuple[float, float]] = {"pace": (0.01, 100)}

    def log_slope(self, u: Any, c: Any, k: Any, xp: ModuleType = np, average: Average = _each) -> Any:
        return 2 * xp.log(c) + average(xp.log(u)) - c * average(u)

    def log_rise(self, start: Any, end: Any, c: Any, k: Any, xp: ModuleType = np) -> Any:
        x, step = c * start, c * (end - start)
        # The series avoids a difference of nearly equal numbers.
        series = step**2 * (1 / 2 - step / 3 + step**2 / 8)
        from_zero = xp.where(step < 1e-3, series, -xp.expm1(-step) - step * xp.exp(-step))
        return -x + xp.log(xp.maximum(from_zero - x * xp.expm1(-step), TINY))

    def log_rest(self, c: Any, k: Any, xp: ModuleType = np) -> Any:
        return xp.log1p(c) - c

    def peak(self, c: Any, k: Any) -> Any:
        return 1 / c


class MusaOkumoto(Curve):
    name = "musa-okumoto"
    formula = "a ln(1 + b t)"
    ranges: Mapping[str, tuple[float, float]] = {"pace": (0.01, 1e6)}
    finite = False

    def log_slope(self, u: Any, c: Any, k: Any, xp: ModuleType = np, average: Average = _each) -> Any:
        return xp.log(c) - average(xp.log1p(c * u))

    def log_rise(self, start: Any, end: Any, c: Any, k: Any, xp: ModuleType = np) -> Any:
        return xp.log(xp.maximum(xp.log1p(c * (end - start) / (1 + c * start)), TINY))


class PowerLaw(Curve):
    name = "power-law"
    formula = "a t^k"
    ranges: Mapping[str, tuple[float, float]] = {"shape": (0.01, 10)}
    finite = False

    def log_slope(self, u: Any, c: Any, k: Any, xp: ModuleType = np, average: Average = _each) -> Any:
        return xp.log(k) + (k - 1) * average(xp.log(u))

    def log_rise(self, start: Any, end: Any, c: Any, k: Any, xp: ModuleType = np) -> Any:
        return xp.log(xp.maximum(end**k - start**k, TINY))

    def peak(self, c: Any, k: Any) -> Any:
        return np.where(k > 1, np.inf, 0.0)

    def usual(self, factor: float, c: float, k: float, span: float) -> dict[str, float]:
        return {"a": factor * math.exp(min(-k * math.log(span), 400)), "k": k}


class Constant(PowerLaw):
    name = CONSTANT
    formula = "a t"
    ranges: Mapping[str, tuple[float, float]] = {}

    def usual(self, factor: float, c: float, k: float, span: float) -> dict[str, float]:
        return {"a": factor / span}


CURVES: Mapping[str, Curve] = {
    curve.name: curve
    for curve in (GoelOkumoto(), DelayedS(), Weibull(), Gamma(), MusaOkumoto(), PowerLaw(), Constant())
}


def curve_named(name: str) -> Curve:
    if not isinstance(name, str) or name not in CURVES:
        raise unknown("growth model", name, CURVES)
    return CURVES[name]


class Fleet(Curve):
    """A curve that several systems follow. Its rises are those of all that are still observed; the rest is of one."""

    def __init__(self, curve: Curve, ends: Sequence[float]) -> None:
        self.name, self.formula, self.ranges, self.finite = (
            curve.name,
            curve.formula,
            curve.ranges,
            curve.finite,
        )
        self._curve = curve
        self._ends = Counter(end if end < 1 else math.inf for end in ends)  # forecasts follow the oldest

    def log_rise(self, start: Any, end: Any, c: Any, k: Any, xp: ModuleType = np) -> Any:
        each = (
            math.log(count) + self._curve.log_rise(np.minimum(start, last), np.minimum(end, last), c, k, xp)
            for last, count in self._ends.items()
        )
        return reduce(xp.logaddexp, each)

    def log_slope(self, u: Any, c: Any, k: Any, xp: ModuleType = np, average: Average = _each) -> Any:
        return self._curve.log_slope(u, c, k, xp, average)

    def log_rest(self, c: Any, k: Any, xp: ModuleType = np) -> Any:
        return self._curve.log_rest(c, k, xp)

    def peak(self, c: Any, k: Any) -> Any:
        return self._curve.peak(c, k)

    def usual(self, factor: float, c: float, k: float, span: float) -> dict[str, float]:
        return self._curve.usual(factor, c, k, span)


def curve_for(history: FailureHistory, name: str) -> Curve:
    ends = [system.end / history.end for system in history.systems]
    return Fleet(curve_named(name), ends) if ends[1:] else curve_named(name)


def pace_and_shape(values: Mapping[str, Any]) -> tuple[Any, Any]:
    """The parameters c and k. One that a curve lacks is 1."""
    return values.get("pace", 1.0), values.get("shape", 1.0)


def _special(xp: ModuleType) -> Any:
    return special if xp is np else xp
