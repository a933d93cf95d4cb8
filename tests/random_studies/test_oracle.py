"""The oracle against closed forms and quadrature. All data are made up."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from tests.random_studies.oracle.posterior import Posterior
from tests.support import ROOT, close


def lognormal(median, error_factor):
    return {"family": "lognormal", "median": median, "error_factor": error_factor}


def series(sensor, logic, failures=10, demands=500):
    tests = [{"failures": failures, "demands": demands}]
    return {
        "probability": {"sensor": {"prior": sensor}, "logic": {"prior": logic}},
        "fault_tree": {"trip": {"top": "s or l", "events": {"s": "sensor", "l": "logic"}, "evidence": tests}},
    }


def assert_within_error(estimate, truth, most_error=0.004):
    assert estimate.error < most_error
    assert abs(estimate.value - truth) < 4 * estimate.error


def test_the_oracle_does_not_import_the_package():
    code = "import sys, tests.random_studies.generator.case; sys.exit('bayesrel' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


@pytest.mark.parametrize("level", [0.05, 0.95, 0.9999])
def test_conjugate_posteriors(level):
    batches = [{"failures": 0, "demands": 350}, {"failures": 4, "demands": 100, "weight": 0.5}]
    wear = {
        "prior": {"family": "gamma", "shape": 2, "rate": 1e4},
        "evidence": [{"failures": 1, "exposure": 5e3}],
    }
    oracle = Posterior({"probability": {"voter": {"evidence": batches}}, "rate": {"wear": wear}})
    most_error = min(level, 1 - level) / 10
    assert_within_error(oracle.confidence("voter", stats.beta(2.5, 398.5).ppf(level)), level, most_error)
    assert_within_error(
        oracle.confidence("wear", stats.gamma(3, scale=1 / 15e3).ppf(level)), level, most_error
    )


@pytest.mark.parametrize("further", [200, 200_000])
def test_system_tests_and_further_tests(further):
    """With Beta(1, b) parts, −ln(1 − p) is exponential, so that of the series is gamma."""
    prior = {"family": "beta", "alpha": 1, "beta": 300}
    oracle = Posterior(series(prior, prior, failures=0, demands=100))
    below = -np.expm1(-stats.gamma(2, scale=1 / (400 + further)).ppf(0.95))
    assert_within_error(oracle.confidence_after({"trip": further}, "trip", below), 0.95)


def test_two_equal_modes():
    oracle = Posterior(series(lognormal(1e-5, 5), lognormal(1e-5, 5)))
    assert_within_error(oracle.confidence("logic", 1e-3), 0.5)
    assert oracle.bound("logic", 0.95) == close(0.011, rel=0.05)


@pytest.mark.parametrize("median", [3e-5, 6e-5, 1.5e-4])
def test_two_unequal_modes_against_quadrature(median):
    scores = np.arange(-6, 10.5, 0.01)
    sensor = (1e-5 * 5 ** (scores / stats.norm.ppf(0.95)))[:, None]
    logic = np.minimum(median * 4 ** (scores / stats.norm.ppf(0.95)), 1)
    density = np.outer(stats.norm.pdf(scores), stats.norm.pdf(scores))
    density *= stats.binom.pmf(10, 500, sensor + logic - sensor * logic)
    truth = density[sensor[:, 0] <= 1e-3].sum() / density.sum()
    oracle = Posterior(series(lognormal(1e-5, 5), lognormal(median, 4)))
    assert_within_error(oracle.confidence("sensor", 1e-3), truth)


def test_variants_keep_the_tests_on_the_design_as_studied():
    tests = [{"failures": 8, "demands": 400}]
    new_valve = {"fault_tree": {"feed": {"events": {"valve": "new"}}}}
    other_prior = {"probability": {"old": {"prior": {"family": "beta", "alpha": 3, "beta": 100}}}}
    study = {
        "probability": {
            "old": {"prior": "uniform"},
            "new": {"prior": {"family": "beta", "alpha": 1, "beta": 900}},
        },
        "fault_tree": {"feed": {"top": "valve", "events": {"valve": "old"}, "evidence": tests}},
        "variant": {"design": new_valve, "both": new_valve | other_prior},
    }
    for variant, old in [("design", stats.beta(9, 393)), ("both", stats.beta(11, 492))]:
        oracle = Posterior(study, variant)
        assert_within_error(oracle.confidence("old", old.ppf(0.95)), 0.95)
        assert_within_error(oracle.confidence("feed", stats.beta(1, 900).ppf(0.95)), 0.95)


def test_a_new_unit_against_quadrature():
    """With a fixed shape, the units' counts are negative binomial given the mean."""
    counts, hours, shape, below = [0, 3, 9], 1000, 2, 2e-3
    units = {f"plant{count}": {"failures": count, "exposure": hours} for count in counts}
    study = {
        "population": {"fleet": {"units": units, "alpha": shape, "mean": lognormal(1e-3, 10)}},
        "rate": {"ours": {"prior": "fleet", "evidence": [{"failures": 1, "exposure": hours}]}},
    }
    scores = np.linspace(-6, 6, 2001)
    rate = shape / (1e-3 * 10 ** (scores / stats.norm.ppf(0.95)))
    chances = [stats.nbinom.pmf(count, shape, rate / (rate + hours)) for count in [*counts, 1]]
    weights = stats.norm.pdf(scores) * np.prod(chances, axis=0)
    truth = np.average(stats.gamma.cdf(below, shape + 1, scale=1 / (rate + hours)), weights=weights)
    assert_within_error(Posterior(study).confidence("ours", below), truth)
