"""Carried out, a plan meets its claim."""

import numpy as np
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.assurance.remedy import with_remedy
from bayesrel.inference.routes import undrawn
from bayesrel.inference.settings import Settings
from bayesrel.model.findings import figure
from bayesrel.model.graph import Model
from tests.doubts.tools import verdict
from tests.simulations import false_doubts, plans
from tests.support import CASES, close


def run(*blocks, claim):
    return br.Study("", blocks, [claim]).run(method="exact", progress=False).claims[0]


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_plan_of_the_manual_carried_out(seed):
    study = br.load_study(CASES / "models/plan-carried-out.toml")
    claim = study.run(seed=seed, progress=False).claims[0]
    assert (claim.verdict, claim.achieved) == ("met", close(0.951, 1e-3))


def test_a_new_unit_cannot_be_tested():
    result = br.load_study(CASES / "models/population-plan.toml").run(progress=False)
    assert (result.claims[0].verdict, result.claims[0].more_tests) == ("not met", None)
    assert "cannot be tested" in result.claims[0].explanation
    assert br.allocate_tests(result.posterior, br.Claim("valves", 1e-2), {"valves": 1}).status == "impossible"


def test_the_verdict_offers_the_cheapest_plan_with_its_chance():
    part = br.Probability("a", evidence=br.Demands(0, 100))
    claim = br.Claim("t", 1e-4, costs={"a": 1, "t": 20})
    found = run(br.FaultTree("t", "a and b", events={"a": part, "b": 0.1}), claim=claim)
    assert "demands on a, without a failure" in found.explanation
    assert "as a whole" not in found.explanation
    chance = float(found.explanation.rpartition("none fails is ")[2].rstrip("."))
    assert chance == close((100.5 / 1930) ** 0.5, 0.04)


def test_a_plan_also_settles_the_doubts():
    def part(*more):
        return br.Probability("p", br.Beta(5, 1e5), [br.Demands(4, 285), *more])

    found = run(part(), claim=br.Claim("p", 1e-3))
    assert found.verdict == "undecided"
    assert stats.beta.cdf(1e-3, 4.5, 281.5 + found.more_tests) == close(0.95, 1e-4)
    assert verdict([part(br.Demands(0, found.more_tests))], "p", 1e-3).verdict == "met"
    assert br.allocate_tests(br.fit(part(), method="exact"), br.Claim("p", 1e-3), {"p": 1}).tests == {
        "p": found.more_tests
    }


def test_no_plan_is_offered_past_a_doubt_that_tests_cannot_settle():
    software = br.Orcas(
        "o", {"checking": 5}, demands=1000, coverage=br.Coverage(requirements={"R": "incomplete"})
    )
    found = run(software, claim=br.Claim("o", 5e-3))
    assert (found.verdict, found.more_tests) == ("not met", None)
    assert "No tests would settle the doubt 'coverage'" in found.explanation


@pytest.mark.parametrize("number", [0, 1, 3, 6, 7, 8])
def test_random_plans(number):
    assert plans.carried_out(number)[2].verdict == "met"


def test_right_models_are_not_doubted():
    assert {false_doubts.verdict(number)[1].verdict for number in range(20)} == {"met"}


@pytest.mark.parametrize(
    "counts", [(0, 1, 9), (9, 0, 1, 12, 0), (0, 0, 14, 1, 2), (1, 0, 2, 3, 6, 9), (0, 12, 0, 0, 1)]
)
@pytest.mark.parametrize("years", [range(2011, 2019), range(2019, 2011, -1)])
def test_a_plan_under_a_trend_holds(counts, years):
    def judged(*more):
        evidence = [br.Exposure(n, 50, label=str(year)) for n, year in zip(counts, years, strict=False)]
        rate = br.Rate("r", evidence=[*evidence, *more])
        return with_remedy(br.Claim("r", 0.06), Scrutiny(undrawn(Model([rate]), Settings())))

    assert judged(br.Exposure(0, judged().more_exposure)).verdict == "met"


def test_the_chance_of_passing_is_also_given_under_the_doubt():
    evidence = [br.Demands(0, 100_000, kind="surrogate"), br.Demands(3, 300)]
    part = br.Probability("p", evidence=evidence)
    found = with_remedy(br.Claim("p", 1e-3), Scrutiny(undrawn(Model([part]), Settings())))
    chance = np.exp(special.betaln(3.5, 297.5 + found.more_tests) - special.betaln(3.5, 297.5))
    assert f"but {figure(chance, 2)} if the doubt holds" in found.explanation


def test_plan_does_not_believe_a_refuted_prior(bayesrel):
    prior = '{family="lognormal",mean=1e-5,error_factor=3}'
    seen = "--seen-failures", 3, "--seen-demands", 700
    answer = bayesrel("plan", "--below", 1e-3, "--prior", prior, *seen, "--json").json
    chance = np.exp(special.betaln(3.5, 697.5 + answer["tests"]) - special.betaln(3.5, 697.5))
    assert answer["pass_predicted"] == close(chance)
