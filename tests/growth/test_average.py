"""The average over curves, and priors of the user's, against importance sampling from the priors."""

import numpy as np
import pytest
from scipy import special

import bayesrel as br
from tests.doubts.tools import names, verdict
from tests.simulations.growth import coverage
from tests.support import close

TIMES = np.array([9, 21, 32, 36, 43, 80, 95, 150, 240, 410, 520, 600])
HISTORY = br.FailureHistory(TIMES.tolist(), end=700)
SIZE = 300_000


def reference(weights, pace=None, failures=(0.5, 1e-6)):
    """Draws of the intensity with log weights, and the share of each curve."""
    rng, u = np.random.default_rng(0), TIMES[:, None] / 700

    def wide(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), SIZE))

    c, k, m, power = (
        wide(0.01, 100) if pace is None else pace(rng),
        wide(0.1, 10),
        wide(0.01, 1e6),
        wide(0.01, 10),
    )
    densities = {  # of a failure's time, from 0 to 1
        "goel-okumoto": lambda u: c * np.exp(-c * u) / -np.expm1(-c),
        "delayed-s-shaped": lambda u: c * c * u * np.exp(-c * u) / special.gammainc(2, c),
        "weibull": lambda u: c * k * u ** (k - 1) * np.exp(-c * u**k) / -np.expm1(-c),
        "gamma": lambda u: c**k * u ** (k - 1) * np.exp(-c * u) / special.gamma(k) / special.gammainc(k, c),
        "musa-okumoto": lambda u: m / (1 + m * u) / np.log1p(m),
        "power-law": lambda u: power * u ** (power - 1),
        "constant": lambda u: np.ones(SIZE) + 0 * u,
    }
    weights = weights or dict.fromkeys(densities, 1)
    count = rng.gamma(failures[0] + len(TIMES), 1 / (1 + failures[1]), SIZE)
    logs = [np.log(weight) + np.log(densities[name](u)).sum(axis=0) for name, weight in weights.items()]
    return np.concatenate([count * densities[name](1.0) / 700 for name in weights]), np.concatenate(logs)


def bound(x, log_weights):
    order = np.argsort(x)
    return np.interp(0.95, np.cumsum(special.softmax(log_weights)[order]), x[order])


@pytest.mark.parametrize("weights", [None, {"constant": 5, "weibull": 1}])
def test_the_exact_bound_also_after_service(weights):
    x, logs = reference(weights)
    block = br.Growth("g", HISTORY, weights)
    assert br.fit(block, method="exact").upper_bound("g") == close(bound(x, logs), 0.01)
    service = br.Rate("r", block, br.Exposure(9, 500))
    assert verdict([service], "r", 1).upper_bound == close(bound(x, logs + 9 * np.log(x) - 500 * x), 0.01)


def test_both_routes_under_tests_of_a_system():
    x, logs = reference(None)
    chance = -np.expm1(-10 * x)
    block = br.Growth("g", HISTORY, mission_time=10)
    tree = br.FaultTree("t", "a", events={"a": block["mission"]}, evidence=br.Demands(6, 40))
    posterior = br.fit(tree, draws=8000, progress=False)
    assert (posterior.diagnostics.ok, posterior.summary("g").drawn_by) == (True, "nuts")
    assert posterior.upper_bound("g") == close(
        bound(x, logs + 6 * np.log(chance) + 34 * np.log1p(-chance)), 0.04
    )


def test_priors_of_the_user(write_study):
    study = br.load_study(
        write_study(
            f"""
            [growth.g]
            times = {TIMES.tolist()}
            end = 700
            model = "goel-okumoto"
            failures = {{ family = "gamma", shape = 20, rate = 2 }}
            pace = {{ family = "lognormal", median = 3, error_factor = 2 }}
            [[claim]]
            quantity = "g"
            below = 0.02
            """
        )
    )
    result = study.run(method="exact", progress=False)
    drawn = reference({"goel-okumoto": 1}, lambda rng: 3 * 2 ** (rng.normal(size=SIZE) / 1.645), (20, 2))
    assert result.claims[0].upper_bound == close(bound(*drawn), 0.01)
    worse = reference({"goel-okumoto": 1}, lambda rng: 0.3 * 2 ** (rng.normal(size=SIZE) / 1.645), (20, 0.2))
    rows = {row[0]: row for row in result.tables["claim1.priors"].rows}
    assert rows["mean ten times worse"][2] == close(bound(*worse), 0.01)


@pytest.mark.parametrize(
    "keys", [{"pace": [100, 10]}, {"shape": [50, 90]}, {"failures": br.Beta(1, 1)}, {"model": {}}]
)
def test_bad_priors_are_refused(keys):
    with pytest.raises(br.InputError):
        br.Growth("g", HISTORY, **keys)


def test_doubts():
    def just_met(block, quantity="g"):
        return names(verdict([block], quantity, 1.01 * br.fit(block, method="exact").upper_bound(quantity)))

    assert just_met(br.Growth("g", HISTORY)) == ["curve"]
    assert just_met(br.Growth("g", HISTORY, "goel-okumoto")) == []
    assert "prior" in just_met(br.Growth("g", HISTORY, "goel-okumoto", pace=[20, 100]))
    assert just_met(br.Growth("g", HISTORY, "delayed-s-shaped")) == ["fit"]
    bursts = br.FailureHistory(list(range(1, 13)), [60, 10, 50, 5, 45, 8, 30, 2, 25, 1, 20, 2])
    assert just_met(br.Growth("g", bursts, "goel-okumoto")) == ["fit"]
    assert verdict([br.Growth("g", HISTORY)], "g", 0.04).verdict == "met"


def test_coverage():
    assert coverage(40)[0].total() >= 34
