"""Quantiles in both tails, against mpmath at 50 digits and against closed forms."""

import math
from statistics import NormalDist

import mpmath
import numpy as np
import pytest
from scipy import special

from bayesrel.distributions.families import (
    BetaDistribution,
    Distribution,
    Fixed,
    GammaDistribution,
    LognormalDistribution,
    MixtureDistribution,
)
from bayesrel.distributions.inversion import invert_tails, solve_rising
from bayesrel.distributions.monotone import Monotone
from bayesrel.distributions.products import Product
from bayesrel.distributions.table import knot_scores
from tests.distributions.reference import SCORES, assert_quantiles, tail_of
from tests.support import close

CLOSED_FORMS = [
    BetaDistribution(0.5, 350.5),
    BetaDistribution(0.02, 1e6),
    BetaDistribution(2.5, 1e4),
    BetaDistribution(0.5, 0.5),
    BetaDistribution(2, 5),
    BetaDistribution(1000, 1e9),
    GammaDistribution(0.5, 1e4),
    GammaDistribution(0.01, 1e-3),
    GammaDistribution(3000, 1e12),
    LognormalDistribution(-9, 1.4),
]


@pytest.mark.parametrize("distribution", CLOSED_FORMS, ids=repr)
def test_closed_forms_and_the_general_search(distribution):
    assert_quantiles(distribution.at_normal_score(SCORES), tail_of(distribution), distribution.bounded, 1e-10)
    searched = Distribution._invert(distribution, special.ndtr(SCORES), special.ndtr(-SCORES))
    assert_quantiles(searched, tail_of(distribution), distribution.bounded, 1e-10)


@pytest.mark.parametrize("distribution", CLOSED_FORMS, ids=repr)
def test_a_table_follows_the_quantiles(distribution):
    scores = np.random.default_rng(1).uniform(-3, 5, 200)
    tabulated = distribution.from_real(distribution.tabulated().at(scores))
    exact = distribution.at_normal_score(scores)
    assert tabulated[exact > 1e-200] == close(exact[exact > 1e-200], 1e-4)
    assert np.all(np.diff(distribution.at_normal_score(knot_scores())) >= 0)


def test_a_mixture_with_a_gap():
    mixture = MixtureDistribution(
        (BetaDistribution(40, 4e9), BetaDistribution(30, 3000)), (math.log(0.7), math.log(0.3))
    )
    scores = np.append(SCORES, special.ndtri([0.7 - 1e-4, 0.7 + 1e-4]))
    assert_quantiles(mixture.at_normal_score(scores), tail_of(mixture), True, 1e-11, scores)


def test_a_mixture_of_fixed_values_gives_the_least_value_that_reaches_the_level():
    values = (Fixed(1e-6, True), Fixed(1e-3, True), Fixed(0.1, True), Fixed(1.0, True))
    mixture = MixtureDistribution(values, (0.0,) * 4)
    levels = [1e-100, 0.25, 0.2500001, 0.5, 0.75, 0.76]
    found = mixture.quantile(levels)
    assert found == close([1e-6, 1e-6, 1e-3, 1e-3, 0.1, 1.0], 1e-13)
    assert np.all(mixture.cdf(found) >= levels)


def test_the_ends_and_the_shapes_of_answers():
    beta, gamma = BetaDistribution(0.5, 100), GammaDistribution(0.5, 100)
    assert beta.quantile([0, 1]).tolist() == [0, 1]
    assert gamma.quantile([0, 1]).tolist() == [0, math.inf]
    for distribution in (beta, gamma, MixtureDistribution((beta, beta), (0, 0))):
        assert isinstance(distribution.quantile(0.3), float)
        assert distribution.quantile(np.full((2, 3), 0.3)).shape == (2, 3)
        assert distribution.quantile([]).shape == (0,)
        assert math.isnan(distribution.quantile(math.nan))


def test_a_distribution_function_that_fails_gives_no_bound():
    def broken(x):
        return x * math.nan

    assert np.isnan(invert_tails(broken, broken, np.array(0.95), np.array(0.05), bounded=True, start=0.0))


def test_the_search_takes_few_calls_and_stops_at_the_ends():
    wanted, calls = np.array([-1e9, -8.0, 0.5, 27.0, 1e9]), []

    def excess(u, which):
        calls.append(which)
        return u**3 - wanted[which]

    found = solve_rising(excess, np.full(5, -10.0), np.full(5, 10.0), np.ones(5))
    assert found == close([-10, -2, 0.5 ** (1 / 3), 3, 10], 1e-13)
    assert len(calls) < 20


def test_a_product_of_betas_that_is_a_beta():
    """Beta(a + b, c) times Beta(a, b) is Beta(a, b + c)."""
    product = Product(BetaDistribution(5, 1e4), BetaDistribution(2, 3))
    levels = [1e-6, 0.05, 0.5, 0.95, 0.999999]
    assert product.quantile(levels) == close(BetaDistribution(2, 1e4 + 3).quantile(levels), 1e-8)


def test_a_monotone_function_has_the_tails_of_its_input():
    function = Monotone(lambda z: np.exp(2 * z - 9), math.exp(-7), False)
    scores = np.array([-11.9, -5.0, 0.0, 0.3, 5.0, 11.9])
    with mpmath.workdps(50):
        below = [float(mpmath.ncdf(z)) for z in scores]
    assert function.cdf(np.exp(2 * scores - 9)) == close(below, 1e-12)
    assert function.sf(np.exp(-2 * scores - 9)) == close(below, 1e-12)
    assert function.cdf([0, math.inf]).tolist() == [0, 1]


def test_a_monotone_function_counts_the_mass_where_it_is_flat():
    function = Monotone(lambda z: np.exp(z - np.clip(z, 0.1, 0.7)), 1.0, False)
    assert function.cdf(1.0) == close(NormalDist().cdf(0.7), 1e-12)
