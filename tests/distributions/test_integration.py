"""Modes, spans and panels, and the posteriors that are integrated with them."""

import math

import mpmath
import numpy as np
import pytest

from bayesrel.distributions.families import BetaDistribution, GammaDistribution, LognormalDistribution
from bayesrel.distributions.integration import find_mode, find_span, panel_rule, with_mass
from bayesrel.distributions.quadrature import Quadrature
from bayesrel.methods.sica.spread import LognormalSpread
from tests.distributions.reference import SCORES, assert_quantiles, tail_of
from tests.support import close


def test_a_panel_is_exact_for_polynomials():
    nodes, weights = panel_rule([0.0, 1.0], [1.0, 3.0], 4)
    assert (weights * nodes**7).sum(axis=-1) == close([1 / 8, (3**8 - 1) / 8], 1e-14)


@pytest.mark.parametrize("count", [1, 20, 500])
def test_modes_and_spans_of_normals_of_any_width(count):
    rng = np.random.default_rng(count)
    centres, widths = rng.uniform(-300, 300, count), 10 ** rng.uniform(-6, 1, count)
    ends = np.full(count, -690.0), np.full(count, 690.0)

    def log_height(u):
        return -(((u - centres) / widths) ** 2) / 2

    mode, peak = find_mode(log_height, *ends)
    assert np.all(peak > -1e-5)
    reach = np.abs(find_span(log_height, mode, peak - 50, *ends) - centres) / widths
    assert np.all((reach >= 10) & (reach < 10.11))


def test_a_density_that_is_cut_off():
    low, high = np.array(-5.0), np.array(0.0)
    mode, peak = find_mode(lambda u: 3 * u, low, high)
    assert (mode, peak) == (0, 0)
    assert find_span(lambda u: 3 * u, mode, peak - 50, low, high).tolist() == [-5, 0]


def test_the_box_around_the_mass_stays_on_the_grid():
    heights = np.full((6, 9), -100.0)
    heights[0, 4], heights[2, 5] = 0, -9
    assert with_mass(heights, 10, margin=2)[1].tolist() == [[0, 5], [2, 8]]


@pytest.mark.parametrize(
    ("prior", "failures", "size"),
    [
        (BetaDistribution(0.5, 0.5), 0, 350),
        (BetaDistribution(0.02, 10), 0, 1e6),
        (BetaDistribution(2, 50), 1000, 1e9),
        (BetaDistribution(1, 1), 3, 5),
        (GammaDistribution(0.5, 1), 0, 1e4),
        (GammaDistribution(3, 1e3), 7, 1e12),
    ],
)
def test_quadrature_is_right_to_a_normal_score_of_30(prior, failures, size):
    found = Quadrature(prior, failures, size).at_normal_score(SCORES)
    assert_quantiles(found, tail_of(prior.update(failures, size)), prior.bounded, 1e-10)


def integral_over_the_logarithm(mu, sigma, failures, demands, edges):
    """Of a normal density times a binomial likelihood."""

    def height(u):
        return (
            mpmath.npdf(u, mu, sigma) * mpmath.exp(failures * u) * (-mpmath.expm1(u)) ** (demands - failures)
        )

    # mpmath's tolerance is absolute, so the integrand is brought to about 1.
    scale = max(height(mpmath.mpf(u)) for u in edges)
    return scale * mpmath.quad(lambda u: height(u) / scale, edges, method="gauss-legendre")


def test_a_lognormal_posterior_far_into_both_tails():
    posterior = LognormalDistribution(-12, 1.4, True).update(2, 10_000)
    low, high = posterior.at_normal_score(np.array([-30.0, 30.0]))
    with mpmath.workdps(50):
        total = integral_over_the_logarithm(-12, 1.4, 2, 10_000, np.linspace(-30, -4, 27))
        below = integral_over_the_logarithm(-12, 1.4, 2, 10_000, math.log(low) + np.linspace(-3, 0, 7))
        above = integral_over_the_logarithm(-12, 1.4, 2, 10_000, math.log(high) + np.linspace(0, 0.2, 7))
        assert [float(below / total), float(above / total)] == close([float(mpmath.ncdf(-30))] * 2, 1e-9)
        assert math.exp(posterior.log_mass) == close(float(total / mpmath.ncdf(12 / 1.4)), 1e-12)


@pytest.mark.parametrize(("failures", "demands"), [(0, 100_000), (3, 100), (4, 4)])
def test_the_evidence_under_many_lognormals_at_once(failures, demands):
    spread = LognormalSpread(10.0).about(np.geomspace(1e-7, 0.1, 100), failures, demands)
    for i in (0, 99):
        sigma = spread.width
        mu = math.log(spread.means[i]) - sigma**2 / 2
        with mpmath.workdps(50):
            mass = integral_over_the_logarithm(mu, sigma, failures, demands, np.linspace(-36, 0, 25))
            expected = float(mass / mpmath.ncdf(-mu / sigma))
        assert math.exp(spread.log_evidence[i]) == close(expected, 1e-10)
