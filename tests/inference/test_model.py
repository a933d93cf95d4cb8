from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.assurance.remedy import with_remedy
from bayesrel.inference.diagnostics import has_heavy_tail, mixing, problems
from bayesrel.inference.posterior import Route
from bayesrel.inference.sampling import sample
from bayesrel.inference.settings import Settings
from bayesrel.inference.verdicts import judge
from bayesrel.model.findings import figure, percent
from bayesrel.model.graph import Model
from tests.support import close


@dataclass(frozen=True, eq=False)
class Formula(br.Derived):
    function: object
    arguments: tuple

    def compute(self, values, xp):
        return {"": self.function(*(values[block.name] for block in self.arguments))}


def product(name="both"):
    """Two lognormals, whose product is lognormal too."""
    factors = tuple(br.Rate(key, br.Lognormal(median=1e-2, error_factor=3)) for key in "ab")
    return Formula(name, np.multiply, factors), stats.lognorm(
        2**0.5 * np.log(3) / stats.norm.ppf(0.95), scale=1e-4
    )


def test_a_monotone_function_of_one_exact_quantity_is_exact():
    p = br.Probability("p", br.Beta(2, 50))
    rising, falling = Formula("square", np.square, (p,)), Formula("rest", lambda x: 1 - x, (p,))
    humped = Formula("hump", lambda x: x * (1 - x) ** 30, (p,))
    posterior = br.fit(rising, falling, humped, method="exact")
    assert posterior.summary("square").mean == close(stats.beta.moment(2, 2, 50))
    assert posterior.confidence("square", below=1e-3) == close(stats.beta.cdf(1e-3**0.5, 2, 50))
    assert posterior.upper_bound("rest", 0.999999) == close(1 - stats.beta.ppf(1e-6, 2, 50))
    assert posterior.summary("square").point == close((2 / 52) ** 2)
    assert not posterior.summary("hump").exact


def test_evidence_elsewhere_ends_exactness():
    generic = br.Probability("generic", br.Beta(1, 99))
    tested = br.Probability("tested", generic, br.Demands(0, 100))
    sibling, follower = Formula("sibling", np.square, (generic,)), Formula("follower", np.square, (tested,))
    model = Model([sibling, follower])
    assert set(model.exact) == {"generic", "tested", "follower"}  # the first two are one quantity
    assert model.exact["generic"].mean == model.exact["tested"].mean == close(1 / 200)
    assert not Model([follower, br.Probability("other", generic, br.Demands(1, 5))]).exact
    with pytest.raises(br.BayesrelError, match="'tested' has no exact posterior"):
        br.fit(tested, method="exact")


def test_a_quantity_used_twice_takes_the_same_draw():
    p = br.Probability("p")
    posterior = br.fit(Formula("twice", np.multiply, (p, p)), method="exact")
    assert np.array_equal(posterior.draws("twice"), posterior.draws("p") ** 2)


def test_monte_carlo_errors_have_the_right_size():
    both, truth = product()
    fits = [br.fit(both, method="exact", seed=seed).summary("both") for seed in range(100)]
    for key, right in {"mean": truth.mean(), "p05": truth.ppf(0.05), "p95": truth.ppf(0.95)}.items():
        assert 0.8 < np.std([(getattr(s, key) - right) / s.mcse[key] for s in fits]) < 1.3


@pytest.mark.parametrize(
    ("level", "confidence", "verdict", "draws"),
    [
        (0.99, 0.95, "met", 4000),
        (0.9, 0.95, "not met", 4000),
        (0.955, 0.95, "met", 64_000),
        (0.95, 0.95, "undecided", 2**22),
        (1 - 1e-9, 0.999999, "undecided", 64_000),  # every draw is below the limit, which is not enough
    ],
)
def test_sampling_is_extended_before_a_claim_is_left_undecided(level, confidence, verdict, draws):
    both, truth = product()
    claim = br.Claim("both", truth.ppf(level), confidence)
    posterior = sample(Model([both]), Settings("exact"), [claim])
    assert judge(claim, posterior).verdict == verdict
    assert posterior.size == draws or (level == 0.955 and 4000 < posterior.size <= draws)


def test_a_sampled_bound_beyond_the_draws_is_refused():
    with pytest.raises(br.BayesrelError, match="Take at least"):
        br.fit(product()[0], method="exact").upper_bound("both", 0.999999)


def test_failed_diagnostics_leave_a_sampled_claim_undecided():
    a, b = (br.Probability(key, evidence=br.Demands(0, 1000)) for key in "ab")
    good = br.fit(Formula("both", np.multiply, (a, b)), method="exact")
    diverged = replace(
        good, statistics={"diverging": np.eye(4, 1000, dtype=bool)}, route=Route("nuts", ["a", "b"])
    )
    assert judge(br.Claim("both", 0.1), good).verdict == "met"
    assert "4 draws diverged" in judge(br.Claim("both", 0.1), diverged).explanation
    assert judge(br.Claim("both", 0.1), diverged).verdict == "undecided"
    assert judge(br.Claim("a", 0.1), diverged).verdict == "met"


def test_stuck_chains_are_noticed_however_tiny_the_draws():
    draws = 1e-200 * np.random.default_rng(0).lognormal(size=(4, 500))
    assert not problems(0, {"x": mixing(draws.ravel(), 4)})
    draws[0] *= 5
    assert "chains disagree" in problems(0, {"x": mixing(draws.ravel(), 4)})[0]


def test_further_tests_from_draws_agree_with_the_exact_plan():
    p, nothing = br.Probability("p", evidence=br.Demands(0, 350)), br.Probability("q")
    posterior = br.fit(Formula("same", lambda x, _: x, (p, nothing)), method="exact", draws=100_000)
    tests = with_remedy(br.Claim("same", 1.9e-3), Scrutiny(posterior)).more_tests
    assert 660 < tests <= br.tests_required(1.9e-3, 0.957, evidence=br.Demands(0, 350))  # with its allowance


def test_figures_keep_their_digits():
    assert [figure(x) for x in (5.46887e-3, 0.75159, 1e-20, 9999.9, 123456.0, 0)] == [
        *("5.469e-3", "0.7516", "1e-20", "1e4", "1.235e5", "0"),
    ]
    assert [percent(x) for x in (0.95, 0.999999, 0.99999999, 1)] == ["95%", "99.9999%", "99.999999%", "100%"]


def test_draws_that_miss_an_exact_posterior_leave_the_claim_undecided():
    a, b = (br.Probability(key, evidence=br.Demands(2, 20)) for key in "ab")
    good = br.fit(Formula("both", np.multiply, (a, b)), method="exact")
    stuck = type(good.values)({name: x / 1000 for name, x in good.values.items()})
    posterior = replace(good, values=stuck, route=Route("nuts", ["a", "b"]))
    assert judge(br.Claim("both", 1e-3), posterior).verdict == "undecided"


@pytest.mark.parametrize(("error_factor", "heavy"), [(2, False), (10, True), (30, True)])
def test_a_mean_that_a_few_draws_carry_is_flagged(error_factor, heavy):
    factors = tuple(br.Probability(key, br.Lognormal(mean=1e-5, error_factor=error_factor)) for key in "abc")
    result = br.Study("", [Formula("all", lambda a, b, c: a * b * c, factors)]).run(method="exact")
    assert result.quantities["all"].heavy_tail == any("extreme draws" in w for w in result.warnings) == heavy


@pytest.mark.parametrize("below", [0.03, 0.024])
def test_further_tests_of_a_function_hold_in_the_far_tail(below):
    p = br.Probability("p", evidence=br.Demands(0, 350))
    posterior = br.fit(Formula("same", np.positive, (p,)), method="exact")
    verdict = with_remedy(br.Claim("same", below, 0.999999), Scrutiny(posterior))
    right = br.tests_required(below, 1 - 1e-6 / 3, evidence=br.Demands(0, 350))
    assert right <= verdict.more_tests < 1.1 * right


def test_a_rate_taken_from_another_unit_stays_exact():
    yearly = br.Rate("yearly", br.Gamma(2, 4), unit="year")
    fixed = br.Rate("hourly", br.Rate("known", 0.5, unit="year"), br.Exposure(0, 100))
    assert Model([br.Rate("r", yearly, br.Exposure(1, 8760))]).exact["r"].mean == close(3 / 5 / 8760)
    assert br.fit(fixed).summary("hourly").mean == close(0.5 / 8760)


def test_mass_near_zero_is_no_heavy_tail():
    assert not has_heavy_tail(np.random.default_rng(1).gamma(0.07, size=4000))
