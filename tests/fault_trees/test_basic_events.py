import csv
import math

import mpmath
import numpy as np
import pytest

from bayesrel.errors import InputError
from bayesrel.methods.fault_trees.basic_event import BasicEvent
from bayesrel.methods.fault_trees.common_cause import CommonCause, CommonCauseGroup
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from bayesrel.model.parameters import Parameter, Probability, Rate
from bayesrel.model.priors import Gamma
from tests.fault_trees.tools import point, section, solved
from tests.support import PUBLIC_DATA, close, needs_public_data


@pytest.mark.parametrize("rate", [1e-30, 1e-15, 1e-8, 9.9e-5, 1.01e-4, 1e-2, 5.0])
def test_models_keep_their_digits_at_any_rate(rate):
    with mpmath.workdps(100):
        x, r = mpmath.mpf(rate) * 100, mpmath.mpf(rate) * 8
        failed = 1 - mpmath.exp(-x)
        hidden = 1 - failed / x
        cases = [
            ("mission", {"time": 100}, failed),
            ("repairable", {"repair_time": 8}, r / (1 + r)),
            ("repairable", {"repair_time": 8, "time": 4}, r / (1 + r) * (1 - mpmath.exp(-(r + 1) / 2))),
            ("tested", {"test_interval": 100}, hidden),
            (
                "tested",
                {"test_interval": 100, "repair_time": 8},
                (100 * hidden + 8 * failed) / (100 + 8 * failed),
            ),
        ]
    for model, times, expected in cases:
        assert point(BasicEvent("e", model, rate=rate, **times)) == close(float(expected), 1e-12)


@pytest.mark.parametrize(
    ("time", "first", "elapsed"),
    [(30, None, 30), (130, None, 30), (200, None, 100), (40, 50, 40), (175, 50, 25)],
)
def test_a_tested_component_starts_anew_after_each_test(time, first, elapsed):
    event = BasicEvent("e", "tested", rate=1e-3, test_interval=100, time=time, first_test=first)
    assert point(event) == close(-math.expm1(-1e-3 * elapsed))


def test_the_time_of_a_test_gives_the_peak_despite_rounding():
    assert point(BasicEvent("e", "tested", rate=1, test_interval=0.1, time=0.1 * 3)) == close(
        -math.expm1(-0.1)
    )


def test_durations_of_zero_give_their_limits():
    assert point(BasicEvent("e", "repairable", rate=1, repair_time=0, time=5)) == 0
    assert point(BasicEvent("e", "tested", rate=1, test_interval=0, time=5)) == 0
    assert point(BasicEvent("e", "tested", rate=0.01, test_interval=0, repair_time=8)) == close(0.08 / 1.08)


def test_units_of_other_blocks_are_converted():
    rate, time = Rate("rate", 0.876, unit="year"), Parameter("time", 2, unit="day")
    assert point(BasicEvent("e", "mission", rate=rate, time=time, unit="second")) == close(
        -math.expm1(-48e-4)
    )
    assert point(BasicEvent("e", "mission", rate=rate, time=48)) == close(-math.expm1(-48e-4))


def test_an_uncertain_rate_gives_an_exact_posterior():
    summary = solved(BasicEvent("e", "mission", rate=Gamma(2, 1000), time=50)).summary("e")
    assert summary.exact
    assert summary.mean == close(1 - (1000 / 1050) ** 2, 1e-6)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        ("testd", {"test_interval": 1}, "Did you mean 'tested'"),
        ("mission", {}, "needs time"),
        ("mission", {"time": 1, "repair_time": 1}, "takes no repair_time"),
        ("mission", {"time": -1}, "0 or more"),
        ("mission", {"time": Probability("p")}, "needs a time"),
        ("tested", {"test_interval": 1, "first_test": 1}, "no effect"),
        ("tested", {"test_interval": 1, "time": 1, "repair_time": 1}, "immediate"),
    ],
)
def test_refusals(model, keys, message):
    with pytest.raises(InputError, match=message):
        BasicEvent("e", model, rate=1e-3, **keys)


def safety_function(row, time=None):
    """IEC 61508-6 Annex B: each channel has an undetected and a detected dangerous failure."""
    rate, coverage, repair = float(row["lambda_d_per_h"]), float(row["dc"]), float(row["mttr_h"])
    needed, channels = map(int, row["architecture"].split("oo"))
    when = {"repair_time": repair} if time is None else {"time": time}
    modes = {
        "u": BasicEvent("u", "tested", rate=rate * (1 - coverage), test_interval=float(row["t1_h"]), **when),
        "d": BasicEvent("d", "repairable", rate=rate * coverage, repair_time=repair),
    }
    groups = {
        mode: CommonCauseGroup(
            [f"{mode}{c}" for c in range(channels)], CommonCause(key, "beta", [float(row[key])])
        )
        for mode, key in (("u", "beta"), ("d", "beta_d"))
    }
    top = f"atleast({channels - needed + 1}, {', '.join(f'u{c} or d{c}' for c in range(channels))})"
    events = {f"{mode}{c}": event for mode, event in modes.items() for c in range(channels)}
    return FaultTree("pfd", top, events=events, groups=groups if channels > 1 else {})


@needs_public_data
@pytest.mark.parametrize("index", range(9))
def test_iec_61508(index):
    """The standard tests all channels at once. Where that matters the tree warns, by the right amount."""
    with (PUBLIC_DATA / "pra" / "iec61508_pfd.csv").open() as file:
        row = list(csv.DictReader(file))[index]
    published, tree = float(row["pfd_avg"]), safety_function(row)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    averaged = weights @ [point(safety_function(row, (x + 1) / 2 * float(row["t1_h"]))) for x in nodes] / 2
    assert averaged == close(published, 0.1)  # the standard prints two digits of a first-order formula
    if point(tree) != close(published, 0.1):
        (warning,) = section(tree).warnings
        stated = float(warning.partition("about ")[2].partition("%")[0]) / 100
        assert point(tree) * (1 + stated) == close(averaged, 0.02)
