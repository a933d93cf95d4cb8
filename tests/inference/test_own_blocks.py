"""A block that defines `build` and nothing else, against quadrature and closed forms."""

from dataclasses import dataclass

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel.inference.routes import sample_without_nuts
from bayesrel.inference.settings import Settings
from bayesrel.model.graph import Model
from tests.support import close

RESPONSE = br.Probability("response", evidence=br.Demands(0, 350))
CLAIM = br.Claim("response", below=1.9e-3)


@dataclass(frozen=True, eq=False)
class Campaign(br.Block):
    """Tests whose oracle catches only some failures."""

    target: br.Block
    failures: int

    def build(self, values):
        caught = pm.Beta(self.variable(), 8, 2)
        pm.Binomial(self.variable("seen"), 2000, values.of(self.target) * caught, observed=self.failures)
        return {"": caught}


@dataclass(frozen=True, eq=False)
class Written(br.Block):
    """Any model, by a function of the tensors of its `uses`."""

    model: object
    uses: tuple = ()

    def build(self, values):
        return {"": self.model(*map(values.of, self.uses))}


def confidence_on_grid(below, failures, further=0):
    p, caught = np.geomspace(1e-9, 0.3, 6000)[:, None], np.linspace(0.0005, 0.9995, 1000)
    logs = 0.5 * np.log(p) + (349.5 + further) * np.log1p(-p) + stats.beta.logpdf(caught, 8, 2)
    return special.softmax(logs + stats.binom.logpmf(failures, 2000, p * caught))[p[:, 0] <= below].sum()


def second_route(*blocks):
    return sample_without_nuts(Model(blocks), Settings(draws=8000))


def agrees(posterior, name, key, right):
    summary = posterior.summary(name)
    return abs(getattr(summary, key) - right) < 4 * summary.mcse[key]


@pytest.fixture(scope="module")
def result():
    other = br.Probability("response", br.Beta(1, 999), br.Demands(0, 350))
    variants = {
        "fewer failures": [Campaign("campaign", RESPONSE, 0)],
        "other prior": [Campaign("campaign", other, 12)],
    }
    return br.Study("", [Campaign("campaign", RESPONSE, 12)], [CLAIM], variants=variants).run(progress=False)


def test_its_likelihood_counts_without_a_flag(result):
    assert (result.claims[0].verdict, result.claims[0].exact) == ("not met", False)
    assert confidence_on_grid(result.quantities["response"].median, 12) == pytest.approx(0.5, abs=0.04)
    with pytest.raises(br.InputError, match="'campaign' has no exact posterior"):
        br.fit(Campaign("campaign", RESPONSE, 12), method="exact")


def test_no_flag_can_hide_a_likelihood():
    class Denying(Campaign):
        has_evidence = False

    assert "response" not in Model([Denying("campaign", RESPONSE, 100)]).exact


def test_its_priors_are_listed_and_drawn(result):
    assert {used.quantity: used.prior for used in result.record.priors}["campaign"] == "Beta(8, 2)"
    drawn = result.posterior.data["prior"]["campaign"].to_numpy().ravel()
    assert stats.kstest(drawn, stats.beta(8, 2).cdf).pvalue > 1e-3


def test_its_densities_are_in_the_arviz_data(result):
    data, caught, p = result.posterior.data, *map(result.posterior.draws, ("campaign", "response"))
    seen = data["log_likelihood"]["failures"].sel(observation="campaign.seen[1]")
    assert seen.to_numpy().ravel() == close(stats.binom.logpmf(12, 2000, p * caught), 1e-6)
    assert data["log_prior"]["campaign"].to_numpy().ravel() == pytest.approx(
        stats.beta.logpdf(caught, 8, 2), abs=1e-6
    )
    scaled = {row[0]: row[1] for row in result.tables["claim1.power_scaling"].rows}
    assert scaled["prior"] == close(float(az.psense(data, var_names=["response"])["response"]), 1e-6)


def test_its_data_are_checked_against_the_prior(result):
    tails = {tuple(row[:2]): row[4] for row in result.tables["checks"].rows}
    rng = np.random.default_rng(0)
    chances = rng.beta(0.5, 350.5, 10**5) * rng.beta(8, 2, 10**5)
    assert tails["campaign", "prior"] == pytest.approx(stats.binom.sf(11, 2000, chances).mean(), abs=0.01)


def test_its_evidence_counts_under_other_priors_and_in_variants(result):
    challenged = {row[0]: row[2] for row in result.tables["claim1.priors"].rows}
    assert 1 < challenged["uniform"] / challenged["study"] < 1.1
    achieved = {row[0]: row[8] for row in result.tables["variants"].rows}
    assert achieved["fewer failures"] == pytest.approx(confidence_on_grid(CLAIM.below, 0), abs=0.005)
    assert achieved["other prior"] < 0.1


def test_its_evidence_counts_in_a_plan(result):
    plan = br.allocate_tests(result.posterior, CLAIM, {"response": 1})
    assert plan.status == "planned"
    assert 0.95 <= confidence_on_grid(CLAIM.below, 12, plan.tests["response"]) < 0.956


def test_a_variant_must_rebuild_what_uses_a_replaced_block():
    with pytest.raises(br.InputError, match="replaces 'response', which 'campaign' uses"):
        br.Study("", [Campaign("campaign", RESPONSE, 1)], variants={"v": [br.Probability("response")]})


def test_a_potential_is_evidence():
    def tilted(p):
        pm.Potential("tilt", 3 * pt.log(p))
        return p

    assert agrees(second_route(Written("w", tilted, (RESPONSE,))), "response", "mean", 3.5 / 354)


def test_a_subclass_of_a_built_in_block_speaks_through_its_graph():
    class Doubted(br.Probability):
        def build(self, values):
            p = super().build(values)[""]
            pm.Binomial(self.variable("more"), 100, p, observed=9)
            return {"": p}

    posterior = second_route(Doubted("p", br.Beta(1, 9), br.Demands(0, 90)))
    assert agrees(posterior, "p", "p95", stats.beta.ppf(0.95, 10, 190))


def test_a_formula_with_a_likelihood_of_its_own():
    @dataclass(frozen=True, eq=False)
    class Watched(br.Derived):
        each: br.Block

        def compute(self, values, xp):
            return {"": values.of(self.each) / 2}

        def build(self, values):
            pm.Binomial(self.variable("seen"), 100, values.of(self.each), observed=9)
            return super().build(values)

    assert agrees(second_route(Watched("half", RESPONSE)), "half", "mean", 9.5 / 451 / 2)


def test_a_whole_number_is_sampled_without_nuts():
    def one_of_two():
        chance = pt.as_tensor([0.01, 0.1])[pm.Categorical("kind", [0.9, 0.1])]
        pm.Binomial("seen", 30, chance, observed=2)
        return chance

    posterior = br.fit(Written("w", one_of_two), progress=False)
    odds = np.array([0.9, 0.1]) * stats.binom.pmf(2, 30, [0.01, 0.1])
    assert agrees(posterior, "w", "mean", odds @ [0.01, 0.1] / odds.sum())
    assert posterior.summary("w").drawn_by == "smc"


def test_a_flat_prior_and_data_that_are_no_counts():
    times = np.array([-3.1, -2.4, -3.6, -2.9])

    def measured():
        log = pm.Flat("log")
        pm.Normal("times", log, 0.5, observed=times)
        return pt.exp(log)

    posterior = second_route(Written("w", measured))
    assert agrees(posterior, "w", "p95", np.exp(stats.norm.ppf(0.95, times.mean(), 0.25)))
    assert posterior.data["observed_data"]["failures"].to_numpy() == close(times)


def test_vectors_and_priors_that_depend_on_other_variables():
    def shares(p):
        kinds = pm.Dirichlet("kinds", np.array([1.0, 2, 3]))
        pm.Multinomial("seen", 10, kinds, observed=[7, 2, 1])
        pm.Truncated("unused", pm.Normal.dist(p, 1), lower=0)
        return kinds[0]

    posterior = second_route(Written("w", shares, (RESPONSE,)))
    assert agrees(posterior, "w", "p95", stats.beta.ppf(0.95, 8, 8))
    assert agrees(posterior, "response", "mean", 0.5 / 351)
    assert posterior.data["log_likelihood"].sizes["observation"] == 2


def test_a_missing_part_is_named():
    class Empty(br.Block):
        def build(self, values):
            return {"other": pm.Beta("x", 1, 1)}

    with pytest.raises(br.InputError, match="no tensor for the part ''"):
        br.fit(Empty("e"), method="exact")


@pytest.mark.parametrize("failures", [14, 50])
def test_a_rare_state_that_explains_the_data(failures):
    def model():
        broken = pm.Bernoulli("b.broken", 1e-9)
        pm.Binomial("b.seen", 1000, pt.switch(broken, 0.02, 0.0015), observed=failures)
        return 0.1 + 0.8 * broken

    odds = 1e-9 * stats.binom.pmf(failures, 1000, 0.02) / stats.binom.pmf(failures, 1000, 0.0015)
    assert second_route(Written("b", model)).confidence("b", 0.5) == pytest.approx(1 / (1 + odds), abs=0.02)


def test_a_rare_and_remote_part_of_a_prior():
    def model():
        x = pm.NormalMixture("b.x", [1 - 1e-6, 1e-6], mu=[0, 100], sigma=1)
        pm.Normal("b.seen", x, 19, observed=100)
        return pt.sigmoid(x / 100)

    odds = 1e-6 * np.exp(100**2 / (2 * (1 + 19**2)))
    assert second_route(Written("b", model)).confidence("b", 0.6) == pytest.approx(1 / (1 + odds), abs=0.04)


def test_priors_are_listed_with_their_numbers_and_the_quantities_that_they_use():
    def model(response):
        part = pm.Uniform("b.part", 0, response)
        pm.Dirichlet("b.shares", [1.5, 2, 3])
        pm.Truncated("b.cut", pm.Gamma.dist(2, 4), upper=part + response)
        pm.Mixture("b.either", [0.25, 0.75], [pm.Beta.dist(1, 9), pm.Beta.dist(2, 8)])
        pm.CustomDist("b.own", 7.0, logp=lambda x, mean: -((x - mean) ** 2))
        return part

    listed = " ".join(map(str, Written("b", model, (RESPONSE,)).describe_priors()))
    for text in ("Uniform(0, response)", "[1.5, 2, 3]", "f(b.part, response)", "Beta(2, 8)", "(7)"):
        assert text in listed


def test_a_transform_that_confines_a_prior_counts():
    def model():
        logs = pm.Normal(
            "b.logs", -6, 1, shape=2, transform=pm.distributions.transforms.ordered, initval=[-7, -5]
        )
        return pt.exp(logs[1])

    result = br.Study("", [Written("b", model)], [br.Claim("b", 0.015)]).run(progress=False)
    (claim,) = result.claims
    assert claim.verdict == "not met"
    assert abs(claim.achieved - stats.norm.cdf(np.log(0.015), -6) ** 2) < 4 * claim.mcse
    assert "prior" not in result.posterior.data.children


def test_a_prior_that_follows_an_input_has_honest_errors():
    bound = br.Probability("bound", br.Beta(3, 89))

    def model(upper):
        x = pm.Truncated("b", pm.Beta.dist(1, 20), upper=upper)
        pm.Binomial("b.seen", 200, x, observed=9)
        return x

    grid = np.linspace(5e-5, 0.3, 3000)
    below = np.cumsum(stats.beta.pdf(grid, 1, 20) * stats.binom.pmf(9, 200, grid))
    weights = stats.beta.pdf(grid, 3, 89) * below / stats.beta.cdf(grid, 1, 20)
    right, blocks = weights[grid < 0.08].sum() / weights.sum(), Model([Written("b", model, (bound,))])
    for seed in range(1, 6):
        posterior = sample_without_nuts(blocks, Settings(seed=seed))
        assert posterior.confidence("bound", 0.08) == pytest.approx(right, abs=0.012)
        assert posterior.mixing("bound").ess_tail > 2500


def test_a_probability_that_is_none_decides_nothing():
    block = Written("b", lambda: pm.Normal("b", 0.001, 0.01))
    (claim,) = br.Study("", [block], [br.Claim("b", 0.5)]).run(progress=False).claims
    assert claim.verdict == "undecided"
    assert "outside 0 to 1" in claim.explanation
