"""ORCAS against closed forms, simulation and the paper's rules."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy import integrate, stats

from bayesrel.distributions.families import BetaDistribution, GammaDistribution, LognormalDistribution
from bayesrel.distributions.products import share_of
from bayesrel.distributions.variates import Random
from bayesrel.errors import InputError
from bayesrel.inference.sampling import fit
from bayesrel.methods.orcas.block import Orcas
from bayesrel.methods.orcas.coverage import Coverage
from bayesrel.methods.orcas.defects import Defect
from bayesrel.methods.orcas.modes import FailureModes
from bayesrel.model.graph import Model
from bayesrel.model.priors import Lognormal, Uniform

FOUND = {"algorithm": 2, "checking": 6}


def test_the_total_and_the_classes_by_time_are_gammas():
    posterior = fit(Orcas("s", FOUND, exposure=10687), method="exact")
    for name, shape in (("s", 8.5), ("s.checking", 6 + 0.5 / 7), ("s.timing", 0.5 / 7)):
        summary = posterior.summary(name)
        assert summary.p95 == pytest.approx(stats.gamma.ppf(0.95, shape) / 10687, rel=1e-9, abs=0)
        assert summary.sample_agrees


def test_the_total_and_the_classes_by_demand_are_betas():
    posterior = fit(Orcas("s", FOUND, demands=100), method="exact")
    for name, shape in (("s", 8.5), ("s.algorithm", 2 + 0.5 / 7), ("s.function", 0.5 / 7)):
        assert posterior.summary(name).p95 == pytest.approx(
            stats.beta.ppf(0.95, shape, 101 - shape), rel=1e-9
        )
        assert posterior.summary(name).sample_agrees


def test_the_prior_on_the_total_does_not_grow_with_the_classes():
    exact = Model([Orcas("s", {"documentation": 8}, exposure=10687)]).exact
    assert exact["s"].mean == pytest.approx(8.5 / 10687, rel=1e-12, abs=0)


@pytest.mark.parametrize("prior", [Uniform(), Lognormal(mean=1e-3, error_factor=5)])
@pytest.mark.parametrize("effort", [{"demands": 10687}, {"exposure": 10687}])
def test_classes_stay_exact_under_any_prior(prior, effort):
    posterior = fit(Orcas("s", FOUND, prior=prior, **effort), method="exact", draws=20_000)
    assert all(posterior.summary(name).sample_agrees for name in ("s", "s.checking", "s.timing"))


@pytest.mark.parametrize("weights", [(0.5 / 7, 3 / 7), (0.5 / 7, 8.4), (8.07, 3 / 7), (3000, 5000)])
def test_a_beta_share_of_a_gamma_is_a_gamma(weights):
    product = share_of(GammaDistribution(sum(weights), 1e4), BetaDistribution(*weights))
    levels = np.array([1e-4, 0.05, 0.5, 0.95, 1 - 1e-6])
    assert product.quantile(levels) == pytest.approx(
        stats.gamma.ppf(levels, weights[0]) / 1e4, rel=1e-5, abs=0
    )


def test_a_beta_share_of_a_lognormal():
    product = share_of(LognormalDistribution(-7, 1), BetaDistribution(2, 6))
    expected = integrate.quad(lambda s: stats.beta.pdf(s, 2, 6) * stats.norm.sf(np.log(1e-3 / s), -7), 0, 1)[
        0
    ]
    assert product.sf(1e-3) == pytest.approx(expected, rel=1e-7)


def test_modes_add_up_and_one_that_does_not_apply_is_dropped():
    modes = FailureModes(kind="uif", not_applicable=["UIF-B"], matrix="inl-modes")
    posterior = fit(block := Orcas("s", {"checking": 4000}, exposure=1e6, modes=modes), method="exact")
    assert sum(posterior.draws(f"s.uif_{m}") for m in "abcd") == pytest.approx(
        posterior.draws("s"), rel=1e-12
    )
    assert posterior.summary("s").mean == pytest.approx(4e-3 * (1 - 0.539 / 1.001), rel=0.01)
    assert posterior.summary("s.uif_b").p95 == 0
    (matrix,) = block._matrix_variables(["checking"]).values()
    rows = matrix.generate("", Random(np.random.default_rng(1), 100_000), informed=False)[:, 0]
    assert rows.var(axis=0).sum() == pytest.approx(0.037**2 + 0.0575**2 + 0.036**2 + 0.0645**2, rel=0.02)


def test_own_reports_update_the_matrix():
    modes = FailureModes(reports={"Checking defect": {"UCA-A": 43}, "assignment": {"d": 2}})
    block = Orcas("s", FOUND, exposure=1, modes=modes)
    assert block.modes.means(["checking"])[0, 0] == pytest.approx((0.36 * 57 + 43) / 100, rel=1e-12)
    assert block.modes.means(["assignment"])[0, 3] > 0 == FailureModes().means(["assignment"])[0, 3]


def test_no_defects_points_to_bahamas():
    posterior = fit(block := Orcas("s", [], demands=1000), method="exact")
    assert posterior.summary("s").mean == pytest.approx(0.5 / 1001, rel=1e-12)
    assert "bahamas" in block.explain(posterior).warnings[0]


def thinning(count, pace):
    """Times at the quantiles of a Goel-Okumoto curve over an effort of 1000."""
    return -1000 / pace * np.log1p(-(np.arange(count) + 0.5) / count * -np.expm1(-pace))


DATED = [
    *(Defect("checking", t) for t in thinning(60, 5)),
    *(Defect("algorithm", t) for t in np.linspace(50, 990, 20)),
    *(Defect("interface", t) for t in [*thinning(20, 30), 900, 930, 960]),
    Defect("timing", 3.0),
    Defect("function", 3.0, count=6),
    Defect("function"),
]


@pytest.mark.parametrize("effort", [{"demands": 1000}, {"exposure": 1000}])
def test_only_a_stable_class_takes_its_growth_model(effort):
    block = Orcas("s", DATED, **effort)
    assert list(block.growing) == ["checking"]
    for name, why in {
        "checking": "within 10%",
        "algorithm": "no growth",
        "interface": "more than 10%",
        "timing": "too few",
        "function": "1 of the defects have no date",
    }.items():
        assert why in block.choices[name].reason
    posterior = fit(block, method="exact")
    checking = posterior.summary("s.checking")
    assert checking.sample_agrees
    assert checking.point == pytest.approx(60 * 5e-3 / np.expm1(5), rel=0.05)
    assert posterior.summary("s.algorithm").point == pytest.approx(0.02)
    assert posterior.summary("s").mean == pytest.approx(51.5 / 1000 + checking.mean, rel=0.01)
    assert any("growth estimate is used for checking" in text for text in block.explain(posterior).findings)


def test_dates_become_effort_through_the_period():
    first = date(2025, 1, 1)
    dated = [Defect("checking", first + timedelta(int(t))) for t in thinning(60, 5)]
    block = Orcas("s", dated, exposure=2000, period=(first, first + timedelta(999)))
    assert block.choices["checking"].history.times == pytest.approx(2 * (thinning(60, 5) // 1 + 0.5))
    assert "test period" in Orcas("s", dated, exposure=2000).choices["checking"].reason


def test_scores_and_gaps():
    coverage = Coverage(
        requirements={"R1": "Complete", "R2": "0,5", "R3": "no", "R4": "n/a"},
        triggers={
            "Unit test": {"Simple Path": "yes"},
            "system": {"stress": "indirect", "configuration": "N/A"},
        },
        structural=0.9,
    )
    assert coverage.scores()["requirements"] == (1.5, 3)
    assert coverage.scores()["triggers"] == (1.5, 14)
    names = [name for name, _, _ in coverage.gaps()]
    assert (names[0], names[-2:], len(names)) == ("R3", ["R2", "workload/stress (system)"], 16)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Orcas("s", FOUND), "exactly one"),
        (lambda: Orcas("s", FOUND, demands=5), "8 defects in 5 demands"),
        (lambda: Orcas("s", {"cheking": 1}, demands=5), "Did you mean 'checking'"),
        (lambda: Orcas("s", {"checking": -1}, demands=5), "whole number"),
        (lambda: Orcas("s", [Defect("checking", 9)], exposure=5), "out of 5 in all"),
        (lambda: Orcas("s", FOUND, exposure=5, growth_model="power-law"), "predicts no total"),
        (lambda: Orcas("s", FOUND, exposure=5, period=[date(2025, 2, 1), date(2025, 1, 1)]), "last date"),
        (
            lambda: Orcas(
                "s", [Defect("timing", date(2024, 1, 1))], demands=5, period=[date(2025, 1, 1)] * 2
            ),
            "outside",
        ),
        (lambda: FailureModes(not_applicable=list("ABCD")), "at least one"),
        (lambda: FailureModes(not_applicable=["E"]), "unknown failure mode"),
        (lambda: Coverage(requirements={"R": "10"}), "complete \\(1\\)"),
        (lambda: Coverage(triggers={"component": {"stress": "complete"}}), "unknown component trigger"),
        (lambda: Coverage(structural=95), "from 0 to 1"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
