"""Posteriors with separate modes, against quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel.inference import routes
from bayesrel.inference.nuts import Chains, nuts_for
from bayesrel.inference.routes import sample_without_nuts
from bayesrel.inference.sampling import sample
from bayesrel.inference.settings import Settings
from bayesrel.inference.verdicts import judge
from bayesrel.model.graph import Model
from tests.support import CASES, close

Z95 = stats.norm.ppf(0.95)


@pytest.fixture(scope="module")
def two_modes():
    return br.load_study(CASES / "models/two-modes.toml")


def use_chains(monkeypatch, sample_chains):
    sampler = type("Sampler", (), {"sample": staticmethod(sample_chains)})
    monkeypatch.setattr("bayesrel.inference.nuts.nuts_for", lambda *_, **__: sampler)


def in_one_mode(size, chains, *_):
    """What NUTS gives when all its chains blame the sensor: flawless diagnostics, and half the posterior."""
    rng = np.random.default_rng(0)
    draws = {"sensor": rng.lognormal(np.log(7e-3), 0.5, size), "logic": rng.lognormal(np.log(1e-5), 1, size)}
    return Chains(draws, {"diverging": np.zeros((chains, size // chains), bool)})


def test_every_seed_finds_both_modes(two_modes, monkeypatch):
    use_chains(monkeypatch, nuts_for(two_modes.model, False).sample)
    errors = []
    for seed in range(1, 31):
        posterior = sample(two_modes.model, Settings(seed=seed), two_modes.claims, progress=False)
        verdict = judge(two_modes.claims[0], posterior)
        assert verdict.verdict == "not met"
        assert verdict.upper_bound == close(0.011, 0.08)
        errors.append((verdict.achieved - 0.5) / verdict.mcse)
    assert abs(np.mean(errors)) < 0.8
    assert 0.5 < np.std(errors) < 1.4


def test_chains_that_agree_on_one_mode_are_set_aside(two_modes, monkeypatch):
    use_chains(monkeypatch, in_one_mode)
    result = two_modes.run(progress=False)
    assert result.claims[0].achieved == pytest.approx(0.5, abs=0.04)
    assert result.quantities["logic"].drawn_by == "smc"
    assert any("set aside" in warning and "disagree on" in warning for warning in result.warnings)


def test_draws_that_the_user_insists_on_leave_the_claim_undecided(two_modes, monkeypatch):
    use_chains(monkeypatch, in_one_mode)
    settings = Settings("pymc-all", max_draws=4000)
    verdict = judge(two_modes.claims[0], sample(two_modes.model, settings, two_modes.claims, progress=False))
    assert (verdict.verdict, verdict.achieved) == ("undecided", 1)
    assert "disagree" in verdict.explanation


def test_without_a_second_route_the_claim_is_undecided_also_when_stored(two_modes, monkeypatch):
    use_chains(monkeypatch, in_one_mode)
    monkeypatch.setattr(routes, "draws_by_smc", lambda *_: ({}, {"logic": "it is too hard"}))
    posterior = sample(two_modes.model, Settings(), two_modes.claims, progress=False)
    for one in (posterior, br.Posterior.from_data(posterior.data, two_modes.model)):
        verdict = judge(two_modes.claims[0], one)
        assert verdict.verdict == "undecided"
        assert "could not be checked by a second route: it is too hard" in verdict.explanation


@pytest.mark.parametrize(
    ("usual", "excellent", "failures"),
    [((1e-3, 1.5), (1e-8, 30), 30), ((1e-3, 2), (1e-8, 10), 22), ((1e-4, 3), (1e-6, 6), 12)],
)
def test_a_mode_that_no_path_from_the_prior_leads_to(usual, excellent, failures):
    """The part that was thought excellent plays no role until it is far out in its tail."""
    scores = np.linspace(-6, 18, 2401)
    a, b = (np.minimum(median * factor ** (scores / Z95), 0.999) for median, factor in (usual, excellent))
    logs = (
        stats.binom.logpmf(failures, 500, 1 - (1 - a[:, None]) * (1 - b))
        - np.add.outer(scores**2, scores**2) / 2
    )
    right = special.softmax(logs)[:, b <= 1e-3].sum()
    events = {
        key: br.Lognormal(median=m, error_factor=f) for key, (m, f) in {"a": usual, "b": excellent}.items()
    }
    model = Model([br.FaultTree("t", "a or b", events=events, evidence=br.Demands(failures, 500))])
    for seed in range(3):
        low, high = judge(
            br.Claim("t.b", 1e-3), sample_without_nuts(model, Settings(seed=seed))
        ).achieved_interval
        assert low - 1e-3 <= right <= high + 1e-3


def test_a_mode_that_needs_two_unlikely_values_among_many_that_play_no_part():
    """Failures are the usual part's, or those of two excellent ones at once. The product of those is lognormal."""
    scores = np.linspace(-6, 20, 2601)
    usual = np.minimum(1e-3 * 1.5 ** (scores / Z95), 0.999)[:, None]
    pair = np.minimum(1e-8 * 10 ** (2**0.5 * scores / Z95), 0.999)
    logs = stats.binom.logpmf(30, 500, 1 - (1 - usual) * (1 - pair)) - np.add.outer(scores**2, scores**2) / 2
    assert special.softmax(logs)[usual[:, 0] <= 5e-3].sum() > 0.99
    excellent = br.Lognormal(median=1e-4, error_factor=10)
    others = {f"other{i}": br.Beta(1, 1e7) for i in range(20)}
    events = {"usual": br.Lognormal(median=1e-3, error_factor=1.5), "a": excellent, "b": excellent, **others}
    top = " or ".join(["usual", "(a and b)", *others])
    model = Model([br.FaultTree("t", top, events=events, evidence=br.Demands(30, 500))])
    assert sample_without_nuts(model, Settings()).confidence("t.usual", 5e-3) > 0.99


def test_a_population_without_failures():
    """The right values are from quadrature over its mean and shape."""
    study = br.load_study(CASES / "models/population-without-failures.toml")
    posterior = sample(study.model, replace(study.settings, seed=2, draws=16_000), progress=False)
    assert (posterior.route.sampler, posterior.diagnostics.divergences) == ("nuts", 0)
    for name, right in {"O": 1.31e-3, "P": 7.15e-3}.items():
        assert abs(posterior.summary(name).p95 - right) < 4 * posterior.summary(name).mcse["p95"]


@pytest.mark.parametrize("evidence", [None, br.Demands(0, 100)])
def test_a_clear_claim_at_four_nines_is_decided(evidence):
    events = {key: br.Lognormal(median=1e-3, error_factor=3) for key in "ab"}
    tree = br.FaultTree("t", "a and b", events=events, evidence=evidence)
    bound = stats.lognorm.ppf(0.9999, 2**0.5 * np.log(3) / Z95, scale=1e-6)
    claims = [br.Claim("t", 2 * bound, 0.9999), br.Claim("t", bound / 2, 0.9999)]
    posterior = sample_without_nuts(Model([tree]), Settings(), claims)
    assert [judge(claim, posterior).verdict for claim in claims] == ["met", "not met"]
