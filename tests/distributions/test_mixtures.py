"""The one mixture logic, with components in a list and with components in arrays."""

import math

import mpmath
import numpy as np
import pytest

from bayesrel.distributions.families import BetaDistribution, GammaDistribution, MixtureDistribution
from bayesrel.distributions.mixtures import Blend
from bayesrel.methods.growth.mixture import ScaledGamma
from bayesrel.methods.sica.spread import BetaSpread
from tests.distributions.reference import SCORES, assert_quantiles, tail_of
from tests.support import close

MEANS = np.array([1e-7, 1e-5, 1e-3])
LOG_WEIGHTS = np.log([6.0, 3.0, 1.0])
BETAS = MixtureDistribution([BetaDistribution(2, 2 * (1 - m) / m) for m in MEANS], LOG_WEIGHTS)
GAMMAS = MixtureDistribution([GammaDistribution(2, 2 / m) for m in MEANS], LOG_WEIGHTS)
TWINS = [
    (Blend(BetaSpread(2).about(MEANS), LOG_WEIGHTS), BETAS),
    (ScaledGamma(2, MEANS / 2, LOG_WEIGHTS), GAMMAS),
]


@pytest.mark.parametrize(("in_arrays", "listed"), TWINS)
def test_quantiles_before_and_after_evidence(in_arrays, listed):
    for mixture in (in_arrays, listed):
        assert mixture.mean == close(MEANS @ [0.6, 0.3, 0.1], 1e-14)
        assert_quantiles(mixture.at_normal_score(SCORES), tail_of(listed), listed.bounded, 1e-11)
    after = in_arrays.update(1, 5000).at_normal_score(SCORES)
    assert_quantiles(after, tail_of(listed.update(1, 5000)), listed.bounded, 1e-11)


@pytest.mark.parametrize(("in_arrays", "listed"), TWINS)
def test_densities_and_draws_agree(in_arrays, listed):
    x = np.geomspace(1e-12, 0.1, 60_000).reshape(3, -1)  # more than go into one call
    assert np.allclose(in_arrays.log_density(x), listed.log_density(x), rtol=1e-12, atol=1e-12)
    assert in_arrays.cdf(x)[2, -9000] == close(listed.cdf(x[2, -9000]), 1e-14)
    for mixture in (in_arrays, listed):
        draws = mixture.draw(40_000, np.random.default_rng(1))
        assert np.mean(draws < listed.quantile(0.75)) == close(0.75, 0.01)


def test_the_marginal_likelihood():
    with mpmath.workdps(50):
        rates = [2 / mpmath.mpf(m) for m in MEANS]
        expected = mpmath.fdot([0.6, 0.3, 0.1], [2 * r**2 / (r + 5000) ** 3 for r in rates])
    for mixture in TWINS[1]:
        assert math.exp(mixture.log_evidence(1, 5000)) == close(float(expected), 1e-12)


def test_evidence_revives_a_component_that_it_once_excluded():
    prior = MixtureDistribution((BetaDistribution(500, 5e8), BetaDistribution(500, 5e4)), (0.0, 0.0))
    excluded = prior.update(0, 1e6)
    assert excluded.weights[1] == 0
    assert excluded.update(10_000, 10_000).weights.tolist() == [0, 1]
