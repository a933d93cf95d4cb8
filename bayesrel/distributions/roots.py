"""Searches along one number: where a condition starts to hold, and where a function passes through 0.

They need nothing from `scipy.optimize`, which takes longer to import than a test plan takes to find.
"""

import math
import sys
from collections.abc import Callable

_ROUNDING = 2 * sys.float_info.epsilon


def least(enough: Callable[[float], bool], start: float, most: float, *, whole: bool = False) -> float | None:
    """The least value from `start` to `most` that is `enough`, or None. More must never be less so.

    A `whole` number is exact, and any other is at most one part in 1e13 too large.

    >>> least(lambda tests: 0.999**tests <= 0.05, 0, 1e15, whole=True)
    2995
    """
    if enough(start):
        return start
    low, high = start, min(start + 1, most)
    while not enough(high):
        if high >= most:
            return None
        low, high = high, min(16 * high, most)
    if whole:
        return boundary(enough, low, high, rounded=math.floor)
    return boundary(enough, low, high, relative=1e-13, absolute=1e-300)


def boundary(
    holds: Callable[[float], bool],
    failing: float,
    holding: float,
    *,
    relative: float = 0.0,
    absolute: float = 0.0,
    rounded: Callable[[float], float] = float,
) -> float:
    """By bisection, the value nearest to `failing` at which a condition was seen to hold.

    Either end may be the larger, and neither is tried. Only `rounded` values are. The search stops when the
    ends are within either tolerance of each other, or no rounded value lies between them.
    """
    while True:
        middle = rounded((failing + holding) / 2)
        between = min(failing, holding) < middle < max(failing, holding)
        if not between or abs(holding - failing) <= max(relative * abs(middle), absolute):
            return holding
        if holds(middle):
            holding = middle
        else:
            failing = middle


def crossing(
    function: Callable[[float], float],
    low: float,
    high: float,
    *,
    tolerance: float = 1e-14,
    residual: float = 0.0,
) -> float:
    """Where `function` passes through 0, to within `tolerance`, or where it is within `residual` of 0.

    Chandrupatla's method: inverse quadratic interpolation where the last three points allow it, and
    bisection elsewhere. It raises ValueError unless the signs at the two ends differ, and at a NaN.

    >>> round(crossing(lambda x: x * x - 2, 0, 2), 12)
    1.414213562373
    """

    def at(x: float) -> float:
        value = float(function(x))
        if math.isnan(value):
            raise ValueError(f"the function has no value at {x:g}")
        return value

    # The root is between a, the newest point, and b. The point that was dropped last is c.
    a, at_a, b, at_b = low, at(low), high, at(high)
    if min(at_a, at_b) > 0 or max(at_a, at_b) < 0:
        raise ValueError(f"the function has the same sign at {low:g} and at {high:g}")
    share = 0.5  # of the way from a to b
    while at_a != 0 and at_b != 0:
        reach = tolerance + _ROUNDING * max(abs(a), abs(b), sys.float_info.min)
        if abs(b - a) <= reach or min(abs(at_a), abs(at_b)) <= residual:
            # The chord between the ends costs no further call.
            return a + (b - a) * at_a / (at_a - at_b) if math.isfinite(at_a - at_b) else (a + b) / 2
        # A step of at least half the tolerance closes the bracket from the far side too.
        least_share = reach / 2 / abs(b - a)
        x = a + (b - a) * min(max(share, least_share), 1 - least_share)
        at_x = at(x)
        if (at_x > 0) == (at_a > 0):
            c, at_c = a, at_a
        else:
            c, at_c, b, at_b = b, at_b, a, at_a
        a, at_a = x, at_x
        share = _interpolated_share((a, b, c), (at_a, at_b, at_c))
    return a if at_a == 0 else b


def _interpolated_share(points: tuple[float, float, float], values: tuple[float, float, float]) -> float:
    """How far from a to b the inverse parabola through a, b and c meets 0; a half unless it is monotone."""
    (a, b, c), (at_a, at_b, at_c) = points, values
    along, up = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
    if not 1 - math.sqrt(1 - along) < up < math.sqrt(along):
        return 0.5
    weight_of_b = at_a / (at_b - at_a) * at_c / (at_b - at_c)
    weight_of_c = at_a / (at_c - at_a) * at_b / (at_c - at_b)
    return weight_of_b + weight_of_c * (c - a) / (b - a)
