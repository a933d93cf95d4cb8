import numpy as np
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel.formats.evidence import read_units
from tests.support import PUBLIC_DATA, close, needs_public_data

PUMPS = br.load_study("pumps").blocks[0]
VALVE_COUNTS = [(0, 120), (3, 400), (1, 90), (9, 310), (0, 650), (2, 200)]
VALVES = br.Population("valves", {str(i): br.Demands(k, n) for i, (k, n) in enumerate(VALVE_COUNTS)})
NEW_VALVE = br.Probability("new_valve", VALVES, br.Demands(0, 500))
OTHER_VALVE = br.Probability("other_valve", VALVES)


@pytest.fixture(scope="module")
def posterior():
    blocks = [PUMPS, VALVES, NEW_VALVE, OTHER_VALVE]
    if PUBLIC_DATA.is_dir():
        plants = read_units(PUBLIC_DATA / "pra" / "nureg6823_scrams_1984.csv")
        priors = {"alpha": br.Gamma(1, 1), "beta": br.Gamma(0.0625, 0.0625)}
        blocks.append(br.Population("scrams", plants, unit="khour", **priors))
    return br.fit(blocks, draws=16_000, progress=False)


def assert_mean(posterior, name, expected):
    summary = posterior.summary(name)
    assert abs(summary.mean - expected) < 4 * summary.mcse["mean"]
    assert summary.mcse["mean"] < 0.03 * expected


def test_pumps_against_quadrature(posterior):
    assert posterior.diagnostics.ok
    assert_mean(posterior, "pumps.alpha", 0.69717)
    assert_mean(posterior, "pumps.beta", 0.92681)
    rates = [0.05982, 0.10183, 0.08924, 0.11579, 0.60134, 0.60939, 0.89254, 0.89254, 1.58631, 1.98983]
    for i, rate in enumerate(rates, 1):
        assert_mean(posterior, f"pumps.unit.{i}", rate)
    assert list(posterior.data.posterior["pumps.unit"].coords["pumps.unit_label"]) == list(
        map(str, range(1, 11))
    )


@needs_public_data
def test_scrams_against_quadrature(posterior):
    assert_mean(posterior, "scrams.alpha", 1.3728)
    assert_mean(posterior, "scrams.beta", 1.2005)


def test_beta_binomial_and_a_new_unit_against_quadrature(posterior):
    log_alpha, logit_mean = np.meshgrid(np.linspace(-7, 7, 400), np.linspace(-10, 8, 400))
    alpha, mean = np.exp(log_alpha), special.expit(logit_mean)
    beta = alpha * (1 - mean) / mean
    weight = stats.norm.pdf(log_alpha, 0, np.log(10) / stats.norm.ppf(0.95)) * np.sqrt(mean * (1 - mean))
    for k, n in [*VALVE_COUNTS, (0, 500)]:
        weight = weight * stats.betabinom.pmf(k, n, alpha, beta)
    weight /= weight.sum()
    assert_mean(posterior, "new_valve", np.sum(weight * alpha / (alpha + beta + 500)))
    assert_mean(posterior, "valves.unit.3", np.sum(weight * (alpha + 9) / (alpha + beta + 310)))
    below = np.sum(weight * special.betainc(alpha, beta, 0.01))
    assert posterior.confidence("other_valve", below=0.01) == close(below, 0.03)


def test_two_new_units_are_not_the_same_unit(posterior):
    assert stats.spearmanr(posterior.draws("other_valve"), posterior.draws("valves")).statistic < 0.5


def test_a_known_population_is_exact():
    units = {"a": br.Exposure(1, 10), "b": br.Exposure(4, 30, weight=0.5)}
    posterior = br.fit(br.Population("plants", units, alpha=2, mean=0.1), method="exact")
    assert posterior.summary("plants.unit.b").p95 == close(stats.gamma.ppf(0.95, 4, scale=1 / 35))


def test_a_new_unit_of_a_known_population_counts_its_evidence_once():
    known = br.Population("known", {"a": br.Demands(0, 5), "b": br.Demands(1, 50)}, alpha=1, beta=99)
    result = br.Study("", [br.Probability("new", known, br.Demands(0, 1000))], [br.Claim("new", 2e-3)]).run()
    assert result.claims[0].achieved == close(1 - 0.998**1099)
    assert result.diagnostics.ok


@pytest.mark.parametrize("batch", [br.Demands, br.Exposure])
def test_the_prior_of_a_unit_in_pymc_holds_no_data(batch):
    import pymc as pm

    units = {"a": batch(0, 10), "b": batch(4, 30)}
    plants = br.Population("plants", units, alpha=0.2, beta=br.Gamma(1e10, 1e10 / 5))
    draws = pm.draw(br.to_pymc(plants)["plants.unit"], draws=1000, random_seed=1, mode="FAST_COMPILE")
    law = stats.beta(0.2, 5) if batch is br.Demands else stats.gamma(0.2, scale=1 / 5)
    assert stats.kstest(draws[:, 0], law.cdf).pvalue > 0.001


def test_mixed_kinds_of_evidence_are_refused():
    with pytest.raises(br.BayesrelError, match="unit 'b'"):
        br.Population("plants", {"a": br.Demands(0, 1), "b": br.Exposure(0, 1)})
