import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.distributions.families import BetaDistribution, GammaDistribution, LognormalDistribution
from bayesrel.distributions.quadrature import Quadrature
from bayesrel.model.units import PROBABILITY, rate_per
from tests.support import close


def summary(block):
    return br.fit(block, method="exact").summary(block)


def test_aercam():
    response = br.Probability("response", prior=br.Jeffreys(), evidence=br.Demands(failures=0, demands=350))
    posterior = br.fit(response, method="exact")
    assert posterior.upper_bound("response", confidence=0.95) == close(5.469e-3, 1e-4)
    assert posterior.confidence("response", below=1.9e-3) == close(0.75159, 1e-5)


@pytest.mark.parametrize(
    ("prior", "shape", "rate", "published"),
    [
        (br.Jeffreys(), 1.5, 4.89, (0.31, 0.036, 0.80)),
        (br.Gamma(1.53, 10.63), 2.53, 15.52, (0.163, 0.038, 0.36)),
        (br.ConstrainedNoninformative(0.144), 1.5, 4.89 + 0.5 / 0.144, (0.18, 0.021, 0.47)),
    ],
)
def test_nureg_6823_table_6_4(prior, shape, rate, published):
    s = summary(br.Rate("events", prior, br.Exposure(1, 4.89), unit="year"))
    assert (s.mean, s.p05, s.p95) == close(published, 0.015)  # two printed digits
    assert (s.mean, s.p05, s.p95) == close(
        (shape / rate, *stats.gamma.ppf([0.05, 0.95], shape, scale=1 / rate))
    )


def lognormal_posterior(mu, sigma, log_likelihood, top):
    """The mean and distribution function by mpmath, over the logarithm."""

    def integral(power, end):
        points = [*np.arange(mu - 12 * sigma, end, sigma / 2), end]
        return mpmath.quad(
            lambda u: mpmath.exp(power * u - ((u - mu) / sigma) ** 2 / 2 + log_likelihood(mpmath.exp(u))),
            points,
        )

    total = integral(0, top)
    return float(integral(1, top) / total), lambda x: float(integral(0, math.log(x)) / total)


def test_nasa_569_example_2():
    s = summary(br.Probability("p", br.Lognormal(mean=1e-6, error_factor=10), br.Demands(2, 285)))
    sigma = math.log(10) / stats.norm.ppf(0.95)
    mean, cdf = lognormal_posterior(
        math.log(1e-6) - sigma**2 / 2, sigma, lambda p: 2 * mpmath.log(p) + 283 * mpmath.log1p(-p), -1e-9
    )
    assert (s.mean, cdf(s.p05), cdf(s.p95)) == close((mean, 0.05, 0.95), 1e-7)


def test_nasa_569_example_2_with_the_rounded_normal_quantile():
    """Its recomputed figures take 1.645 for the normal's 95th percentile, which moves the mean by 7e-4."""
    sigma = math.log(10) / 1.645
    posterior = LognormalDistribution(math.log(1e-6) - sigma**2 / 2, sigma, True).update(2, 285)
    assert (posterior.mean, *posterior.quantile([0.05, 0.95])) == close((4.689e-5, 1.873e-6, 1.775e-4), 3e-4)


def test_nasa_569_example_6():
    s = summary(br.Rate("r", br.Lognormal(median=5e-7, error_factor=14), br.Exposure(7, 12_782_181)))
    assert (s.mean, s.p05, s.p95) == close((5.470e-7, 2.642e-7, 9.154e-7), 2e-4)  # four printed digits
    sigma = math.log(14) / stats.norm.ppf(0.95)
    mean, cdf = lognormal_posterior(
        math.log(5e-7), sigma, lambda r: 7 * mpmath.log(r * 1e7) - r * 12_782_181, -9
    )
    assert (s.mean, cdf(s.p05), cdf(s.p95)) == close((mean, 0.05, 0.95), 1e-7)


def test_error_factor_convention():
    distribution = br.Lognormal(median=1e-3, error_factor=10).distribution(rate_per("hour"))
    assert (distribution.sigma, distribution.mean) == close((1.399872, 2.66398e-3), 2e-6)


def test_a_truncated_lognormal_says_so_and_keeps_its_stated_point():
    factor = br.Probability("gamma", br.Lognormal(mean=0.5, error_factor=3))
    sigma = math.log(3) / stats.norm.ppf(0.95)
    whole = stats.lognorm(sigma, scale=0.5 * math.exp(-(sigma**2) / 2))
    s = summary(factor)
    assert s.mean == close(whole.expect(ub=1, conditional=True), 1e-7)
    assert s.p95 == close(whole.ppf(0.95 * whole.cdf(1)))
    assert (s.point, s.sample_agrees) == (close(0.5), True)
    assert "truncated at 1" in factor.assumptions()[0]


@pytest.mark.parametrize("seed", range(30))
def test_quadrature_equals_the_conjugate_forms(seed):
    rng = np.random.default_rng(seed)
    size = round(10 ** rng.uniform(0, 12))
    failures = min(size, int(rng.choice([0, 0, 1, 7, 1000])))
    family = BetaDistribution if seed % 2 else GammaDistribution
    prior = family(10 ** rng.uniform(-0.5, 2), 10 ** rng.uniform(0.3, 6))
    closed, numeric = prior.update(failures, size), Quadrature(prior, failures, size)
    levels = [1e-6, 0.05, 0.5, 0.999999]
    assert numeric.quantile(levels) == close(closed.quantile(levels), 1e-7)
    scores = np.random.default_rng(seed).standard_normal(50)
    assert numeric.draw(50, np.random.default_rng(seed)) == close(closed.at_normal_score(scores), 1e-6)
    assert numeric.mean == close(closed.mean, 1e-7)
    assert numeric.sf(closed.quantile(0.999999)) == close(1e-6, 1e-6)
    assert numeric.log_mass == pytest.approx(prior.log_evidence(failures, size), abs=1e-4, rel=1e-7)


def test_the_beta_quantile_that_scipy_gets_wrong():
    bound = BetaDistribution(1000, 1e9).quantile(0.95)
    assert bound == close(stats.gamma.ppf(0.95, 1000) / 1e9, 1e-5)


def test_a_mixture_updates_its_weights():
    prior = br.Mixture([br.Beta(1, 9), br.Beta(2, 1998)], [0.3, 0.7])
    s = summary(br.Probability("p", prior, br.Demands(1, 100)))
    weights = np.array([0.3 * stats.betabinom.pmf(1, 100, 1, 9), 0.7 * stats.betabinom.pmf(1, 100, 2, 1998)])
    weights /= weights.sum()
    assert s.mean == close(weights @ [2 / 110, 3 / 2100])
    assert weights @ stats.beta.cdf(s.p95, [2, 3], [108, 2097]) == close(0.95)


@pytest.mark.parametrize("fit", [None, "lognormal"])
@pytest.mark.parametrize("dimension", [PROBABILITY, rate_per("hour")])
@pytest.mark.parametrize("values", [(1e-4, 1e-2), (2e-9, 3e-9), (0.2, 0.6)])
def test_a_prior_fitted_to_quantiles_has_them(fit, dimension, values):
    fitted = br.Quantiles(dict(zip((0.05, 0.9), values, strict=True)), fit=fit).distribution(dimension)
    assert fitted.quantile([0.05, 0.9]) == close(values, 1e-6)


def test_batches_discounts_and_units_add_up():
    evidence = [br.Exposure(2, 10, unit="day", kind="surrogate", weight=0.5), br.Exposure(1, 80)]
    assert summary(br.Rate("r", evidence=evidence)).mean == close((0.5 + 1 + 1) / (120 + 80))


def test_a_library_rate_is_converted_to_the_unit_asked_for():
    prior = br.named_prior("nrc2020-pressure-sensor-rate")
    assert summary(br.Rate("r", prior, unit="year")).mean == close(0.5 / 608_300 * 8760)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: br.Demands(5, 3), "more failures than demands"),
        (lambda: br.Demands(0.5, 3), "whole number"),
        (lambda: br.Exposure(0, math.nan), "finite"),
        (lambda: br.Demands(0, 9, kind="operational", weight=0.5), "only surrogate"),
        (lambda: br.Lognormal(mean=1, median=1, error_factor=3), "exactly one"),
        (lambda: br.Rate("r"), "improper"),
        (lambda: br.Rate("r", br.Beta(1, 1)), "prior for a probability"),
        (lambda: br.Probability("p", evidence=br.Exposure(0, 1)), "failures and demands"),
        (lambda: br.Probability("p", br.Rate("r", br.Gamma(1, 1))), "named model"),
        (lambda: br.Probability("p", 0.0, br.Demands(1, 5)), "impossible"),
        (lambda: br.Population("p", [br.Demands(0, 1)] * 2), "give a dict"),
        (lambda: br.Mixture([br.Jeffreys()], [0.9]), "sum to 1"),
        (lambda: br.fit(br.Probability("p"), br.Probability("p")), "two different blocks"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(br.BayesrelError, match=message):
        make()
