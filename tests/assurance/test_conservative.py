import math

import numpy as np
import pytest
from scipy import special

from bayesrel.assurance.challenge import challenge
from bayesrel.assurance.conservative import conservative_bound, conservative_confidence, conservative_tests
from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.errors import InputError
from bayesrel.inference.sampling import fit
from bayesrel.model.claims import Claim, PartialBelief
from bayesrel.model.evidence import Demands, Exposure
from bayesrel.model.parameters import Probability, Rate
from tests.support import close


def posterior_below(limit, points, masses, failures, size, rate):
    """By Bayes' rule, for priors on a few points: a row a prior."""
    with np.errstate(divide="ignore"):
        rest = -size * points if rate else special.xlog1py(size - failures, -points)
        weights = special.softmax(np.log(masses) + special.xlogy(failures, points) + rest, axis=-1)
    return (weights * (points <= limit)).sum(axis=-1)


def test_the_reference_plan():
    belief = PartialBelief(1.09e-10, 0.9)
    assert conservative_tests(belief, 1.09e-8, 0.95) == 69_244_222
    assert conservative_confidence(belief, 1.09e-8, demands=69_244_222) >= 0.95
    assert conservative_confidence(belief, 1.09e-8, demands=69_244_221) < 0.95
    assert conservative_bound(belief, 0.95, demands=69_244_222) == close(1.09e-8, rel=1e-7)


@pytest.mark.parametrize("rate", [False, True])
def test_no_prior_in_a_random_search_is_worse_and_some_come_close(rate):
    rng = np.random.default_rng(7)
    for _ in range(40):
        goal, share = 10 ** rng.uniform(-9, -2), rng.uniform(0.05, 0.95)
        limit = goal * 10 ** rng.uniform(0, 1.5)
        size = math.ceil(rng.uniform(0, 4) / limit)
        evidence = {"exposure" if rate else "demands": size}
        least = conservative_confidence(PartialBelief(goal, share), limit, **evidence)
        shape = (5000, 3)
        inside = goal * rng.random(shape) ** rng.choice([0.01, 1, 10], shape)
        outside = np.where(
            rng.random(shape) < 0.7, limit * (1 + 10 ** rng.uniform(-4, 0, shape)), goal ** rng.random(shape)
        )
        masses = np.hstack([m * rng.dirichlet([0.3] * 3, 5000) for m in (share, 1 - share)])
        found = posterior_below(limit, np.hstack([inside, outside]), masses, 0, size, rate)
        assert least * (1 - 1e-12) <= found.min() < least * 1.01


@pytest.mark.parametrize("rate", [False, True])
def test_bound_confidence_and_plan_agree(rate):
    belief, key = PartialBelief(1e-5, 0.6), "exposure" if rate else "demands"
    bound = conservative_bound(belief, 0.99, **{key: 20_000})
    assert conservative_confidence(belief, bound, **{key: 20_000}) == close(0.99)
    assert conservative_tests(belief, bound * (1 + 1e-9), 0.99, rate=rate) == close(20_000, rel=1e-8)


def test_one_failure_leaves_nothing():
    belief = PartialBelief(1e-4, 0.99)
    nearly_worst = posterior_below(
        1e-3, np.array([1e-30, 1.001e-3]), np.array([0.99, 0.01]), 1, 10_000, False
    )
    assert nearly_worst < 1e-15
    assert conservative_confidence(belief, 1e-3, 1, demands=10_000) == 0
    with pytest.raises(InputError, match="without failures"):
        conservative_bound(belief, 0.95, 1, demands=10_000)
    with pytest.raises(InputError, match="without failures"):
        conservative_tests(belief, 1e-3, 0.95, 1)


def test_a_belief_that_is_enough_by_itself():
    belief = PartialBelief(1e-4, 0.96)
    assert conservative_bound(belief, 0.95, demands=0) == 1e-4
    assert conservative_tests(belief, 1e-4, 0.95) == 0
    assert conservative_confidence(belief, 0.9e-4, demands=10**9) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: conservative_tests(b, 1e-4), "smaller value"),
        (lambda b: conservative_tests(b, 1.5), "between 0 and 1"),
        (lambda b: conservative_bound(b, demands=0), "without evidence"),
        (lambda b: conservative_bound(b), "exactly one"),
        (lambda b: conservative_bound(b, demands=1, exposure=1), "exactly one"),
        (lambda b: conservative_confidence(b, 1e-3, 5, demands=2), "Correct the counts"),
        (lambda b: conservative_bound(PartialBelief(2, 0.5), demands=2), "under 1"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call(PartialBelief(1e-4, 0.5))


def row_of(block, claim):
    (table,) = (
        t
        for t in challenge(Scrutiny(fit(block, method="exact")), [claim])[0].tables
        if "conservative" in t.name
    )
    return table.rows[0][1:]


def test_a_claim_with_a_belief_gets_its_bound_and_plan():
    belief = PartialBelief(1e-4, 0.5)
    needed = math.ceil(math.log(19) / math.log((1 - 1e-4) / (1 - 1e-3)))
    bound = 1 - (1 - 1e-4) / 19 ** (1 / 1000)
    odds = ((1 - 1e-4) / (1 - 1e-3)) ** 1000
    found = row_of(
        Probability("p", evidence=[Demands(0, 400), Demands(0, 600)]), Claim("p", 1e-3, belief=belief)
    )
    assert found == [0, 1000, close(bound), close(odds / (1 + odds)), "not met", needed - 1000]
    found = row_of(Rate("r", evidence=Exposure(1, 1e6)), Claim("r", 1e-3, belief=belief))
    assert found == [1, 1e6, None, 0, "not met", None]
