"""Claims on systems, against full refits by NUTS and against integration over a grid."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import special, stats

from bayesrel.assurance.alternatives import Alternatives
from bayesrel.assurance.challenge import challenge
from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.inference.nuts import nuts_for
from bayesrel.inference.routes import from_chains
from bayesrel.inference.sampling import fit
from bayesrel.inference.settings import Settings
from bayesrel.inference.what_if import Change, WhatIf
from bayesrel.model.block import Quantity, Values
from bayesrel.model.claims import Claim
from bayesrel.model.derived import Derived
from bayesrel.model.evidence import Demands
from bayesrel.model.graph import Model
from bayesrel.model.parameters import Probability
from bayesrel.model.priors import Beta, Jeffreys, Uniform
from tests.assurance.tables import rows_of
from tests.support import close

TESTS = Demands(1, 4000)
CASES = {
    "study": (Beta(2, 1998), Beta(3, 2997)),
    "Jeffreys": (Jeffreys(), Beta(3, 2997)),
    "uniform": (Uniform(), Beta(3, 2997)),
    "mean ten times worse": (Beta(2, 198), Beta(3, 297)),
}


@dataclass(frozen=True, eq=False)
class System(Derived):
    """Fails by `a`, or by half of `b`; or with `covered`, by the share of `a` that `b` does not catch."""

    a: Quantity
    b: Quantity
    tests: tuple = ()
    covered: bool = False

    @property
    def counts(self):
        return {"": self.tests} if self.tests else {}

    def compute(self, values, xp):
        a, b = values.of(self.a), values.of(self.b)
        return {"": a * (1 - b) if self.covered else 1 - (1 - a) * (1 - b / 2)}


def system(name, first, second):
    a, b = Probability(f"{name}.a", first, Demands(0, 300)), Probability(f"{name}.b", second)
    return System(name, a[""], b[""], (TESTS,))


def confidence_on_grid(limit, first, second):
    """For beta priors with these shapes, summed over the logits of both inputs."""
    x = special.expit(np.linspace(-24, 0, 1500))
    a, b = x[:, None], x[None, :]
    top = 1 - (1 - a) * (1 - b / 2)
    logs = (
        first[0] * np.log(a)
        + (first[1] + 300) * np.log1p(-a)
        + second[0] * np.log(b)
        + second[1] * np.log1p(-b)
    )
    return special.softmax(logs + np.log(top) + 3999 * np.log1p(-top))[top <= limit].sum()


@pytest.fixture(scope="module")
def posterior():
    """The study and its full refits under the other priors, side by side in one fit."""
    model = Model(system(case, *priors) for case, priors in CASES.items())
    fitted = from_chains(model, Settings(), nuts_for(model, False).sample(12_000, 4, 1, 0.97, progress=False))
    assert fitted.diagnostics.ok
    return fitted


@pytest.fixture(scope="module")
def section(posterior):
    return challenge(Scrutiny(posterior), [Claim("study", 2.2e-3)])[0]


@pytest.mark.parametrize("case", list(CASES)[1:])
def test_each_alternative_matches_a_full_refit(posterior, section, case):
    row = rows_of(section, "priors")[case]
    variance = 1 / row["effective draws"] + 1 / posterior.mixing(case).ess
    assert abs(posterior.confidence(case, row["upper bound"]) - 0.95) < 4 * np.sqrt(0.95 * 0.05 * variance)
    assert row["upper bound"] == close(posterior.upper_bound(case), 0.05)
    assert row["verdict"] == ("not met" if case == "mean ten times worse" else "met")


def test_the_verdict_flips_where_the_grid_says(section):
    factor = rows_of(section, "margin")["factor on the means"]["flips at"]
    shapes = [(shape, shape * (1 / (1e-3 * factor) - 1)) for shape in (2, 3)]
    assert confidence_on_grid(2.2e-3, *shapes) == pytest.approx(0.95, abs=0.012)


def test_each_prior_alone(section):
    rows = rows_of(section, "leading_priors")
    for name, shapes in {"study.a": ((2, 198), (3, 2997)), "study.b": ((2, 1998), (3, 297))}.items():
        assert confidence_on_grid(rows[name]["upper bound"], *shapes) == pytest.approx(0.95, abs=0.012)
    assert f"The prior of {next(iter(rows))} matters most" in section.findings[2]


def test_the_effective_size_states_the_real_error_when_the_evidence_is_far_from_the_priors(posterior):
    """Plain importance weights would keep less than one draw in a thousand here."""
    changed = {
        name: replace(posterior.model.blocks[name], prior=prior)
        for name, prior in {"study.a": Beta(2, 8), "study.b": Beta(3, 27)}.items()
    }
    errors = []
    for seed in range(30):
        sample = WhatIf(posterior.model, ["study"], 4000, seed).under(Change(changed))
        assert sample.islands
        errors.append((sample.share_below("study", 2.5e-3), sample.effective_size("study", 0.95)))
    truth, (shares, sizes) = confidence_on_grid(2.5e-3, (2, 8), (3, 27)), np.array(errors).T
    scores = (shares - truth) / np.sqrt(truth * (1 - truth) / sizes)
    assert abs(scores.mean()) < 0.7
    assert 0.4 < scores.std() < 1.4


def test_a_prior_far_from_the_evidence_is_still_weighed(posterior):
    outcome = Alternatives(Scrutiny(posterior), Claim("study", 1e-3)).under(
        [("study.b", {"": Beta(300, 300)})]
    )
    assert confidence_on_grid(outcome.bound, (2, 1998), (300, 300)) == pytest.approx(0.95, abs=0.03)


def test_an_alternative_in_conflict_with_the_tests(posterior):
    outcome = Alternatives(Scrutiny(posterior), Claim("study", 1e-3)).under(
        [("study.b", {"": Beta(30_000, 30_000)})]
    )
    # Beside b / 2, a is negligible, so the tests are all but those of b.
    b = np.linspace(0.45, 0.52, 3001)
    weights = special.softmax(stats.beta.logpdf(b, 30_000, 30_000) + stats.binom.logpmf(1, 4000, b / 2))
    assert outcome.bound == close(b[np.searchsorted(weights.cumsum(), 0.95)] / 2, 3e-3)


def test_a_hopeless_alternative_is_not_available(posterior):
    outcome = Alternatives(Scrutiny(posterior), Claim("study", 1e-3)).under(
        [("study.a", {"": Beta(2000, 2000)})]
    )
    assert (outcome.verdict, outcome.bound) == ("not available", None)
    assert "beyond the farthest tail" in outcome.reason


def test_fresh_draws_that_do_not_repeat_the_study_are_not_trusted(posterior):
    other = replace(posterior, values=Values(posterior.values | {"study": 1.5 * posterior.values["study"]}))
    rows = rows_of(challenge(Scrutiny(other), [Claim("study", 2.2e-3)])[0], "priors")
    assert "do not repeat" in rows["uniform"]["note"]


def test_power_scaling_is_that_of_arviz(posterior, section):
    from arviz_stats import psense

    data, rows = posterior.data, rows_of(section, "power_scaling")
    prior = psense(data, var_names=["study"], group="prior", group_var_names=["study.a", "study.b"])
    chosen = {"observation": ["study.a[1]", "study[1]"]}
    likelihood = psense(data, var_names=["study"], group="likelihood", group_coords=chosen)
    assert rows["prior"]["sensitivity"] == close(float(prior["study"]), 1e-6)
    assert rows["likelihood"]["sensitivity"] == close(float(likelihood["study"]), 1e-6)


def test_system_tests_are_held_against_what_the_components_predict(posterior):
    (checks,) = challenge(Scrutiny(posterior))
    tails = {row[0]: row[4] for row in checks.tables[0].rows if row[1] == "prior"}
    a, b = stats.beta.rvs([2, 3], [2298, 2997], size=(10**5, 2), random_state=1).T
    assert tails["study"] == pytest.approx(stats.binom.cdf(1, 4000, a + b / 2).mean(), abs=0.02)
    assert any("'mean ten times worse' conflicts" in warning for warning in checks.warnings)


def test_worse_means_lower_for_a_quantity_that_protects():
    fault, coverage = Probability("fault", Beta(50, 49_950)), Probability("coverage", Beta(990, 10))
    block = System("missed", fault[""], coverage[""], covered=True)
    section = challenge(Scrutiny(fit(block, method="exact")), [Claim("missed", 1e-4)])[0]
    changes = {name: row["change"] for name, row in rows_of(section, "leading_priors").items()}
    assert changes == {"fault": "mean × 10", "coverage": "mean ÷ 10"}
    worse = stats.beta.rvs([50, 10], [4950, 90], size=(10**5, 2), random_state=1).prod(axis=1)
    bound = rows_of(section, "priors")["mean ten times worse"]["upper bound"]
    assert bound == close(np.quantile(worse, 0.95), 0.03)


def test_the_same_seed_gives_the_same_challenge(posterior, section):
    assert challenge(Scrutiny(posterior), [Claim("study", 2.2e-3)])[0] == section
