import math

import numpy as np
import pytest
from scipy import stats

from bayesrel.errors import InputError
from bayesrel.formats.histories import read_history
from bayesrel.methods.growth.curves import CURVES
from bayesrel.methods.growth.history import FailureHistory
from bayesrel.methods.growth.likelihood import Timing, log_intensity, log_remaining, maximum_likelihood
from bayesrel.methods.growth.trend import laplace_trend
from tests.growth.reference import MEANS, GoelOkumoto, simulate
from tests.support import PUBLIC_DATA, needs_public_data


@needs_public_data
@pytest.mark.parametrize(
    ("data", "model", "published"),
    [
        ("musa_sys1", "goel-okumoto", -975.3637),
        ("musa_sys1", "musa-okumoto", -968.9510),
        ("musa_sys1", "gamma", -967.1074),
        ("tohma", "goel-okumoto", -359.8777),
        ("tohma", "weibull", -316.2599),
        ("tohma", "gamma", -319.5695),
        ("tohma", "delayed-s-shaped", -320.0142),
    ],
)
def test_published_maximum_log_likelihoods(data, model, published):
    fit = maximum_likelihood(read_history(PUBLIC_DATA / f"growth/{data}.csv"), model)
    assert fit.log_likelihood == pytest.approx(published, abs=1e-4)
    assert fit.identified


@needs_public_data
def test_published_parameters_of_sys1():
    history = read_history(PUBLIC_DATA / "growth/musa_sys1.csv")
    fit = maximum_likelihood(history.until(88_682))
    assert fit.parameters == pytest.approx({"a": 142.880914, "b": 3.420378e-5}, rel=1e-5, abs=0)
    assert fit.log_likelihood == pytest.approx(-974.8065, abs=1e-4)
    fit = maximum_likelihood(history, "musa-okumoto")
    assert fit.parameters == pytest.approx({"a": 42.2929, "b": 2.62258e-4}, rel=1e-4, abs=0)


@pytest.mark.parametrize("model", CURVES)
def test_each_curve_against_its_formula(model):
    curve, mean = CURVES[model], MEANS[model]
    c, k = (2.5 if "pace" in curve.ranges else 1.0), (0.7 if "shape" in curve.ranges else 1.0)
    u = np.array([1e-4, 0.2, 0.9, 1.0, 3.0])
    slope = (mean(u * (1 + 1e-6), c, k) - mean(u * (1 - 1e-6), c, k)) / (2e-6 * u)
    assert np.exp(log_intensity(curve, u, c, k)) == pytest.approx(slope / mean(1.0, c, k), rel=1e-6, abs=0)
    if curve.finite:
        assert math.exp(log_remaining(curve, c, k)) == pytest.approx(1 / mean(1.0, c, k) - 1, rel=1e-12)
    timing = Timing(FailureHistory([2, 5, 6], [7, 0, 2], end=10), curve)
    means = 9 * np.diff(mean(np.array([0, 0.2, 0.5, 0.6, 1]), c, k)) / mean(1.0, c, k)
    ours = 9 * math.log(9) - 9 + timing(c, k) + timing.constant
    assert ours == pytest.approx(stats.poisson.logpmf([7, 0, 2, 0], means).sum(), rel=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_closed_forms(seed):
    history = simulate("goel-okumoto", 60, 3.0, 1.0, np.random.default_rng(seed), end=500)
    a, b, height = GoelOkumoto(history).maximum()
    fit = maximum_likelihood(history)
    assert (fit.total, fit.parameters["b"], fit.log_likelihood) == pytest.approx((a, b, height), rel=1e-6)
    k = history.failures / np.log(500 / np.array(history.times)).sum()
    expected = {"a": history.failures / 500**k, "k": k}
    assert maximum_likelihood(history, "power-law").parameters == pytest.approx(expected, rel=1e-6)


def test_without_growth_there_is_no_maximum_and_the_limit_is_a_constant_rate():
    fit = maximum_likelihood(FailureHistory([40, 70, 90, 95], end=100))
    assert (fit.identified, fit.total) == (False, math.inf)
    assert (fit.intensity, fit.log_likelihood) == pytest.approx((0.04, 4 * math.log(0.04) - 4), rel=1e-6)


def test_laplace_statistic_by_hand():
    assert laplace_trend(FailureHistory([1, 2, 6], end=10)).statistic == pytest.approx(-2 / (10 / 6))
    assert laplace_trend(FailureHistory([1, 2, 6, 10])).statistic == pytest.approx(-2 / (10 / 6))
    grouped = laplace_trend(FailureHistory([1, 2, 3], [9, 2, 1]))
    assert grouped.statistic == pytest.approx((4 - 12) / math.sqrt(8 / 12 * 12))
    assert grouped.shows_growth


def test_until_keeps_only_finished_periods():
    history = FailureHistory([1, 2, 3], [9, 2, 1], end=5)
    assert history.until(2.5) == FailureHistory([1, 2], [9, 2])
    assert history.until(4) == FailureHistory([1, 2, 3], [9, 2, 1], end=4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "empty"),
        (([3, 2],), "must rise"),
        (([0, 2],), "above 0"),
        (([1, math.nan],), "finite"),
        (([1, 1], [1, 1]), "must rise"),
        (([1, 2], [1]), "2 times but 1 counts"),
        (([1, 2], [1, -1]), "whole number"),
        (([1, 2], None, 1.5), "before the last time"),
        (([1, 2], [0, 0]), "no failure"),
        ((5,), "list of numbers"),
    ],
)
def test_bad_histories_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        maximum_likelihood(FailureHistory(*arguments))
