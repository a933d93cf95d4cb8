import pytest
from scipy import optimize, special, stats

from bayesrel import Claim, Demands, Exposure, InputError, Parameter, Probability, Rate, fit
from bayesrel.assurance.allocation import allocate_tests
from bayesrel.methods.csrm.mission import Mission, Routine
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from tests.csrm.scenarios import SMALL, by_name, confidence, exhaustive, mission
from tests.support import close

TRIGGERS, PASSED, COSTS, BELOW = SMALL[0]


@pytest.fixture(scope="module")
def posterior():
    return fit(mission(TRIGGERS, PASSED), method="exact")


def after(plan, passed):
    return [n + more for n, more in zip(passed, plan.tests.values(), strict=True)]


@pytest.mark.parametrize(("triggers", "passed", "costs", "below"), SMALL[:2])
def test_the_plan_is_within_two_percent_of_exhaustive_search(triggers, passed, costs, below):
    plan = allocate_tests(fit(mission(triggers, passed), method="exact"), Claim("m", below), by_name(costs))
    least = exhaustive(triggers, passed, costs, below, 0.95, int(plan.cost))
    true = confidence(triggers, after(plan, passed), below)
    assert plan.status == "planned"
    assert least <= plan.cost <= 1.02 * least
    assert true >= 0.95
    assert abs(plan.achieved - true) < 4 * plan.mcse
    equal = [
        optimize.brentq(
            lambda n, t=t: special.betainc(0.5, n + 0.5, min(below / 3 / t, 1)) - 0.95, -0.499, 1e6
        )
        for t in triggers
    ]
    extra = [cost * max(n - done, 0) for cost, n, done in zip(costs, equal, passed, strict=True)]
    assert plan.equal_shares.cost == close(sum(extra), 0.04)


def test_a_budget_buys_the_highest_confidence(posterior):
    plan = allocate_tests(posterior, Claim("m", BELOW, costs=by_name(COSTS), budget=1000))
    assert (plan.status, plan.cost) == ("budget", 1000)
    true = confidence(TRIGGERS, after(plan, PASSED), BELOW)
    assert exhaustive(TRIGGERS, PASSED, COSTS, BELOW, true, 1010) >= 990
    assert "falls short" in plan.section().findings[1]


def test_one_exact_quantity_is_planned_exactly():
    posterior = fit(mission([6e-4], [350]), method="exact")
    plan = allocate_tests(posterior, Claim("m", 6e-4 * 1.9e-3), {"r0": 2})
    assert (plan.tests, plan.cost, plan.mcse) == ({"r0": 660}, 1320, None)
    assert plan.chance_of_passing == close(stats.betabinom.pmf(0, 660, 0.5, 350.5))


def test_rates_are_tested_in_time():
    rates = [Rate(name, evidence=Exposure(0, 100)) for name in "ab"]
    both = Mission("m", duration=1, routine={rate.name: Routine(rate=rate) for rate in rates})
    plan = allocate_tests(fit(both, method="exact"), Claim("m", 1e-4), {"a": 1, "b": 1})
    assert plan.cost == close(2 * (stats.gamma.ppf(0.95, 1) / 1e-4 - 100), 0.02)


def test_an_untested_scenario_can_make_the_claim_impossible(posterior):
    plan = allocate_tests(posterior, Claim("m", BELOW), {"r0": 1})
    assert (plan.status, plan.cost) == ("impossible", 0)
    assert "mostly from r1" in plan.section().warnings[0]


def test_system_tests_cannot_remove_a_fixed_probability():
    tree = FaultTree("t", "a or b", events={"a": 1e-3, "b": Probability("p", evidence=Demands(0, 500))})
    assert allocate_tests(fit(tree, method="exact"), Claim("t", 3e-4), {"t": 1}).status == "impossible"


def test_tests_that_do_not_bear_on_the_claim_are_no_use(posterior):
    assert allocate_tests(posterior, Claim("r0", 1e-4), {"r1": 1}).status == "impossible"


def test_a_claim_that_is_met_needs_nothing(posterior):
    met = allocate_tests(posterior, Claim("m", 1e-3), by_name(COSTS))
    assert (met.status, met.cost) == ("met", 0)
    assert "Tests of r0 would raise" in met.section().findings[1]


def test_a_confidence_beyond_the_draws_is_not_promised(posterior):
    plan = allocate_tests(posterior, Claim("m", BELOW, 1 - 1e-7), by_name(COSTS))
    assert (plan.status, plan.cost) == ("unresolved", 0)


def test_a_budget_is_not_spent_on_tests_that_count_against_the_claim():
    tree = FaultTree("t", "a and not b", events={"a": 0.1, "b": Probability("p", evidence=Demands(5, 10))})
    assert allocate_tests(fit(tree, method="exact"), Claim("t", 0.05), {"p": 1}, budget=20).cost == 0


def test_a_limit_that_is_merely_far_off_is_not_called_impossible(posterior):
    assert allocate_tests(posterior, Claim("m", 1e-25), by_name(COSTS)).status == "unresolved"


def test_only_probabilities_and_rates_can_be_tested():
    posterior = fit(Parameter("factor", 2), Probability("p"), method="exact")
    with pytest.raises(InputError, match="no test can pass or fail"):
        allocate_tests(posterior, Claim("p", 0.1), {"factor": 1})
