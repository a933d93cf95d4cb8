import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy import integrate, special, stats

from bayesrel.methods.growth.assessment import Assessment
from bayesrel.methods.growth.comparison import Comparison
from bayesrel.methods.growth.history import FailureHistory
from bayesrel.methods.growth.posterior import GrowthPosterior, MissionFailure
from tests.growth.reference import MEANS, GoelOkumoto, simulate

HISTORY = simulate("goel-okumoto", 60, 3.0, 1.0, np.random.default_rng(1), end=500)


@pytest.mark.parametrize("history", [HISTORY, FailureHistory([3, 40], end=50)], ids=["many", "two"])
def test_goel_okumoto_against_adaptive_quadrature(history):
    ours, other = GrowthPosterior(history), GoelOkumoto(history)
    assert ours.intensity.mean == pytest.approx(other.shape * other.average(other.intensity_scale), rel=1e-5)
    assert ours.remaining.mean == pytest.approx(other.shape * other.average(other.remaining_scale), rel=1e-5)
    for level in (0.05, 0.5, 0.95):
        assert other.intensity_cdf(ours.intensity.quantile(level)) == pytest.approx(level, rel=2e-4)
    assert 1 - other.intensity_cdf(ours.intensity.quantile(1 - 1e-6)) == pytest.approx(1e-6, rel=2e-3)
    none_left = other.average(lambda b: (1 + other.remaining_scale(b)) ** -other.shape)
    assert ours.remaining.count_cdf(0) == pytest.approx(none_left, rel=2e-4)
    survives = other.average(lambda b: (1 + 20 * other.intensity_scale(b)) ** -other.shape)
    assert 1 - MissionFailure(ours.intensity, 20).mean == pytest.approx(survives, rel=1e-4)
    assert other.intensity_cdf(1e-3, ours.time_to_target(1e-3, 0.95)) == pytest.approx(0.95, rel=1e-4)


@pytest.mark.parametrize(("failures", "time"), [(0, 300), (0, 1e9), (400, 100)])
def test_operating_experience_even_in_sharp_conflict_with_the_history(failures, time):
    updated = GrowthPosterior(HISTORY).intensity.update(failures, time)
    assert GoelOkumoto(HISTORY, failures, time).intensity_cdf(updated.quantile(0.95)) == pytest.approx(
        0.95, rel=1e-4
    )


def test_the_evidence_of_operation_is_its_predictive_probability():
    intensity = GrowthPosterior(HISTORY).intensity
    assert math.exp(intensity.log_evidence(0, 50)) == pytest.approx(
        1 - intensity.chance_of_event(50), rel=1e-4
    )


@pytest.mark.parametrize("model", ["weibull", "gamma"])
def test_two_parameters_against_simpsons_rule_on_the_whole_prior(model):
    history = simulate(model, 25, 3.0, 1.3, np.random.default_rng(2), periods=6)
    x, y = np.linspace(*np.log([0.01, 100]), 401), np.linspace(*np.log([0.1, 10]), 401)
    c, k = np.exp(x)[:, None, None], np.exp(y)[None, :, None]
    whole = MEANS[model](1.0, c, k)
    shares = np.diff(MEANS[model](np.linspace(0, 1, 7), c, k)) / whole
    height = np.prod(shares ** np.array(history.counts), axis=-1)
    slope = ((MEANS[model](1 + 1e-5, c, k) - MEANS[model](1 - 1e-5, c, k)) / 2e-5 / whole)[..., 0]
    bound = GrowthPosterior(history, model).intensity.quantile(0.95)
    below = special.gammainc(history.failures + 0.5, bound / np.maximum(slope, 1e-200))
    masses = [integrate.simpson(integrate.simpson(z, x=y), x=x) for z in (height * below, height)]
    assert masses[0] / masses[1] == pytest.approx(0.95, rel=1e-4)


def test_the_score_is_the_predictive_density_of_the_later_failures():
    comparison = Comparison(HISTORY)
    early, u = comparison.early, np.array(HISTORY.times) / HISTORY.end
    n, m, reach = HISTORY.failures, early.failures, early.end / HISTORY.end

    def log_predictive(slope, mean, low, high):
        x = np.linspace(math.log(low), math.log(high), 20_001)[:, None]
        logs = np.log(slope(u, np.exp(x)) / mean(1.0, np.exp(x)))
        share = (mean(reach, np.exp(x)) / mean(1.0, np.exp(x)))[:, 0]
        before = logs[:, :m].sum(1) - (m + 0.5) * np.log(share + 1e-6)
        return special.logsumexp(logs.sum(1) - (n + 0.5) * math.log1p(1e-6)) - special.logsumexp(before)

    first = log_predictive(lambda t, c: c * np.exp(-c * t), lambda t, c: -np.expm1(-c * t), 0.01, 100)
    second = log_predictive(lambda t, k: k * t ** (k - 1), lambda t, k: t**k, 0.01, 10)
    assert comparison.scores["goel-okumoto"] - comparison.scores["power-law"] == pytest.approx(
        first - second, abs=1e-3
    )


@pytest.mark.parametrize("periods", [None, 12])
def test_the_unit_of_time_changes_no_conclusion(periods):
    def assess(scale):
        history = simulate("weibull", 80, 3.0, 1.4, np.random.default_rng(3), 70 * scale, periods)
        return Assessment(Comparison(history), None, 2 * scale, 0.01 / scale)

    days, seconds = assess(1), assess(86_400)
    assert (seconds.chosen, len(seconds.warnings)) == (days.chosen, len(days.warnings))
    assert seconds.trend.statistic == pytest.approx(days.trend.statistic, rel=1e-9)
    assert seconds.comparison.scores == pytest.approx(days.comparison.scores, abs=1e-7)
    for model, a in days.figures.items():
        b = seconds.figures[model]
        assert (b.remaining and b.remaining.p95, model == "average" or seconds.identified(model)) == (
            a.remaining and a.remaining.p95,
            model == "average" or days.identified(model),
        )
        assert 86_400 * np.array(astuple(b.intensity)) == pytest.approx(astuple(a.intensity), rel=1e-6, abs=0)
        assert astuple(b.mission_reliability) == pytest.approx(
            astuple(a.mission_reliability), rel=1e-6, abs=0
        )
        assert b.time_to_target.p95 == pytest.approx(86_400 * a.time_to_target.p95, rel=1e-5)


def test_the_posterior_is_calibrated_when_the_truth_comes_from_the_prior():
    rng, ranks = np.random.default_rng(4), []
    for c in np.exp(rng.uniform(*np.log([0.01, 100]), 150)):
        posterior = GrowthPosterior(simulate("goel-okumoto", 30, c, 1.0, rng))
        ranks.append(posterior.intensity.cdf(30 * c / np.expm1(c)))
    assert stats.kstest(ranks, "uniform").pvalue > 0.01


def test_a_rising_intensity_does_not_count_as_being_on_target():
    rising = simulate("power-law", 100, 1.0, 3.0, np.random.default_rng(5))
    assert GrowthPosterior(rising, "power-law").time_to_target(1e4, 0.5) == math.inf
    assert GrowthPosterior(HISTORY).time_to_target(1.0, 0.95) == 0


def warnings_of(history, model):
    return " ".join(Assessment(Comparison(history), model).warnings)


def test_each_warning_appears_only_when_it_should():
    rng = np.random.default_rng(6)
    s_shaped = simulate("delayed-s-shaped", 1500, 8.0, 1.0, rng, periods=20)
    assert warnings_of(s_shaped, "delayed-s-shaped") == ""
    assert "predicted the later failures better" in warnings_of(s_shaped, "musa-okumoto")
    assert "failure-free test of this length" in warnings_of(
        FailureHistory(range(1, 13), end=100), "goel-okumoto"
    )
    steady = warnings_of(FailureHistory(range(1, 11), [5] * 10), "goel-okumoto")
    assert "no reliability growth" in steady
    assert "do not identify" in steady
    assert "scatter" in warnings_of(
        FailureHistory(range(1, 11), [90, 5, 70, 2, 40, 1, 30, 0, 9, 0]), "goel-okumoto"
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "history",
    [
        FailureHistory([5]),
        FailureHistory([1, 1, 1, 1], end=1e9),
        FailureHistory([1], [10**9]),
        FailureHistory([1, 2, 3, 4], [10**6, 0, 0, 0]),
        FailureHistory([1, 2, 3, 4], [0, 0, 0, 50]),
    ],
    ids=str,
)
def test_extreme_histories_give_finite_figures_and_a_warning(history):
    assessment = Assessment(Comparison(history), None, 1.0)
    for figures in assessment.figures.values():
        assert 0 <= figures.intensity.p05 <= figures.intensity.median <= figures.intensity.p95 < math.inf
    assert "do not identify" in " ".join(assessment.warnings)
