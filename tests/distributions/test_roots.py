"""The scalar searches, against roots known to 50 digits."""

import math
import subprocess
import sys

import mpmath
import pytest

from bayesrel.distributions.roots import boundary, crossing, least
from tests.support import ROOT, close


@pytest.mark.parametrize("limit", [0.5, 1e-3, 1e-9, 1e-12])
def test_least_tests_and_time_are_the_closed_forms(limit):
    with mpmath.workdps(50):
        tests = int(mpmath.ceil(mpmath.log(0.05) / mpmath.log1p(-limit)))
    assert least(lambda n: n * math.log1p(-limit) <= math.log(0.05), 0, 1e15, whole=True) == tests
    time = least(lambda t: t * limit >= 3, 0, 1e250)
    assert time == close(3 / limit, 1e-13)
    assert time * limit >= 3


def test_least_keeps_to_its_range():
    assert least(lambda n: True, 7, 100, whole=True) == 7
    assert least(lambda n: n >= 100, 7, 100, whole=True) == 100
    assert least(lambda n: n >= 101, 7, 100, whole=True) is None
    assert least(lambda t: t >= 1e-200, 0, 1) == close(1e-200, 1e-13)
    assert least(lambda n: n >= 1e40, 0, 1e300, whole=True) == close(1e40, 1e-15)


def test_boundary_ends_where_the_condition_holds():
    assert boundary(lambda x: x >= math.pi, 0, 10) == math.pi
    assert boundary(lambda x: x <= math.pi, 10, 0) == math.pi
    assert boundary(lambda x: x <= math.pi, 10, 0, rounded=lambda x: round(x, 2)) == 3.14
    assert math.pi <= boundary(lambda x: x >= math.pi, 0, 10, relative=1e-3) <= 1.001 * math.pi


@pytest.mark.parametrize(
    ("function", "low", "high"),
    [
        (lambda x: mpmath.cos(x) - x, 0, 1),
        (lambda x: mpmath.exp(x) - 1e-9, -300, 300),
        (lambda x: mpmath.erfc(x) - 1e-20, 10, 0),
        (lambda x: x**19 - 3, 0, 100),
    ],
)
def test_crossing_is_precise_in_fewer_calls_than_bisection(function, low, high):
    calls = []
    found = crossing(lambda x: calls.append(x) or function(x), low, high)
    with mpmath.workdps(50):
        assert found == close(float(mpmath.findroot(function, (found, found + 1e-6))), 1e-14)
    assert len(calls) < 30


def test_crossing_copes_with_jumps_infinities_and_roots_at_the_ends():
    assert crossing(lambda x: -1 if x < 0.3 else 1, 0, 1) == close(0.3, 1e-13)
    assert crossing(lambda x: -math.inf if x < 0.3 else math.inf, 0, 1) == close(0.3, 1e-13)
    assert crossing(lambda x: math.log(x) if x else -math.inf, 0, 5) == close(1, 1e-13)
    assert crossing(lambda x: x, 0, 1) == 0
    assert crossing(lambda x: x, -1, 0) == 0


def test_crossing_refuses_what_it_cannot_bracket():
    with pytest.raises(ValueError, match="same sign"):
        crossing(lambda x: x + 1, 0, 1)
    with pytest.raises(ValueError, match="no value"):
        crossing(lambda x: math.nan, 0, 1)


def test_plans_and_bounds_start_without_the_slow_parts_of_scipy():
    code = (
        "import sys, bayesrel.cli.plan, bayesrel.cli.bound, bayesrel.distributions.elicitation;"
        "sys.exit(any(name in sys.modules for name in ('scipy.optimize', 'scipy.stats')))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
