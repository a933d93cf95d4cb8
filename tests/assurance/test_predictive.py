import numpy as np
import pytest
from scipy import integrate, stats

from bayesrel.assurance.challenge import challenge
from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.distributions.counts import count_tails
from bayesrel.distributions.families import BetaDistribution, Fixed, GammaDistribution, LognormalDistribution
from bayesrel.inference.sampling import fit
from bayesrel.model.evidence import Demands, Exposure
from bayesrel.model.parameters import Probability, Rate
from bayesrel.model.priors import Beta, Gamma
from tests.support import close


def checked(*blocks):
    return challenge(Scrutiny(fit(*blocks, method="exact")))


def test_tails_are_those_of_the_beta_binomial_and_negative_binomial():
    rng = np.random.default_rng(3)
    for _ in range(300):
        a, b, n = 10 ** rng.uniform(-0.5, 2.5), 10 ** rng.uniform(1, 5), int(10 ** rng.uniform(0, 4.5))
        for prior, law in (
            (BetaDistribution(a, b), stats.betabinom(n, a, b)),
            (GammaDistribution(a, b), stats.nbinom(a, b / (b + n))),
        ):
            k = min(int(law.mean() * 10 ** rng.uniform(-1, 1) + rng.integers(2)), n)
            at_most = law.pmf(np.arange(k + 1)).sum()
            exact = at_most, 1 - at_most + law.pmf(k)
            assert count_tails(prior, k, n) == pytest.approx(exact, rel=0.02, abs=1e-6)


def test_tails_of_other_priors():
    assert count_tails(Fixed(0.01, True), 4, 100) == close(
        (stats.binom.cdf(4, 100, 0.01), stats.binom.sf(3, 100, 0.01))
    )
    at_least = integrate.quad(lambda z: stats.norm.pdf(z) * stats.poisson.sf(4, np.exp(z - 2)), -9, 9)[0]
    assert count_tails(LognormalDistribution(-2, 1), 5, 1)[1] == close(at_least, 1e-3)


def test_conflict_is_flagged_on_either_side_without_any_claim():
    (section,) = checked(
        Probability("optimistic", Beta(1, 9999), Demands(5, 100)),
        Rate("pessimistic", Gamma(20, 2000), Exposure(0, 2000)),
        Probability("fine", Beta(1, 99), Demands(1, 100)),
    )
    results = [row[-1] for row in section.tables[0].rows]
    assert results == ["conflict: prior too optimistic", "conflict: prior too pessimistic", "consistent"]
    assert len(section.warnings) == 2


def test_a_fixed_value_is_checked_too():
    (section,) = checked(Probability("p", 1e-4, [Demands(3, 100), Demands(0, 100)]))
    assert "'p' conflicts with its evidence" in section.warnings[0]


def test_a_non_informative_prior_is_not_faulted_for_a_good_record():
    assert checked(Probability("p", evidence=Demands(0, 10**8))) == []


def test_batches_that_disagree_fit_poorly():
    (section,) = checked(Probability("p", evidence=[Demands(0, 1000), Demands(1, 1000), Demands(14, 1000)]))
    (warning,) = section.warnings
    assert "poorly" in warning
    assert "p[3] fits worst, with 14 failures" in warning


def test_right_models_are_flagged_no_more_often_than_the_threshold_allows():
    rng = np.random.default_rng(5)
    blocks = [
        Rate(f"r{i}", Gamma(2, 100), [Exposure(int(rng.poisson(rate * t)), t) for t in (200, 500, 1000)])
        for i, rate in enumerate(rng.gamma(2, 0.01, 400))
    ]
    rows = checked(blocks)[0].tables[0].rows
    for kind, most in (("prior", 0.02), ("posterior", 0.01)):
        flagged = sum(row[-1] != "consistent" for row in rows if row[1] == kind)
        assert flagged <= stats.binom.ppf(0.999, 400, most)
