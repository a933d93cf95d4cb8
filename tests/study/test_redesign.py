"""A variant keeps all that the study's tests taught, against importance sampling of the two valves."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.inference.redesign import redesigned
from bayesrel.inference.routes import sample_without_nuts
from bayesrel.inference.settings import Settings
from bayesrel.inference.verdicts import judge
from bayesrel.model.graph import Model
from bayesrel.study.variants import Baseline, Variant
from tests.support import CASES, close

STUDY = (CASES / "models/variant-loses-evidence.toml").read_text().replace("format = 1", "")
SCORES = np.linspace(-8, 8, 8001)


def p95(median, error_factor, failures=0, demands=0):
    """Of a lognormal valve in series with 1e-5, after tests of that series."""
    top = np.minimum(median * error_factor ** (SCORES / stats.norm.ppf(0.95)) + 1e-5, 0.999)
    weights = special.softmax(stats.binom.logpmf(failures, demands, top) - SCORES**2 / 2)
    return np.interp(0.95, np.cumsum(weights), top)


def under(write_study, more, study=STUDY):
    study = br.load_study(write_study(study + more))
    settings = Settings(draws=8000)
    baseline = Baseline.of(Scrutiny(sample_without_nuts(study.model, settings), settings))
    return baseline.under(study.variants["new valve in feed"])[0].posterior


def test_an_untouched_system_keeps_its_figures():
    result = br.load_study(CASES / "models/variant-loses-evidence.toml").run(progress=False)
    studied, variant = result.tables["variants"].rows
    assert variant[1:] == studied[1:]
    assert (variant[6], variant[9]) == (close(0.0242, 0.05), "not met")


@pytest.mark.parametrize(
    ("more", "relief", "feed"),
    [
        ("", p95(1e-4, 10, 8, 400), p95(1e-5, 3)),
        ("probability.old_valve.prior.median = 1e-6", p95(1e-6, 10, 8, 400), p95(1e-5, 3)),
        ("probability.new_valve.prior.median = 1e-4", p95(1e-4, 10, 8, 400), p95(1e-4, 3)),
        ("fault_tree.feed.evidence = []", p95(1e-4, 10, 8, 400), p95(1e-5, 3)),
        (
            "fault_tree.feed.evidence = [{ failures = 8, demands = 400 }, { failures = 2, demands = 5000 }]",
            p95(1e-4, 10, 8, 400),
            p95(1e-5, 3, 2, 5000),
        ),
    ],
)
def test_old_tests_stay_with_the_old_design(write_study, more, relief, feed):
    posterior = under(write_study, more)
    assert not posterior.summary("relief").exact
    assert posterior.upper_bound("relief") == close(relief, 0.05)
    assert posterior.upper_bound("feed") == close(feed, 0.05)


def test_tests_that_are_stated_on_another_name_of_the_system_stay_too(write_study):
    tests = "evidence = [{ failures = 8, demands = 400 }]\n"
    study = STUDY.replace(tests, f'[probability.tested]\nprior = "feed"\n{tests}')
    posterior = under(write_study, "probability.old_valve.prior.median = 1e-6", study)
    assert posterior.upper_bound("relief") == close(p95(1e-6, 10, 8, 400), 0.05)
    assert posterior.upper_bound("tested") == close(p95(1e-5, 3), 0.05)


def test_other_evidence_on_the_same_design_replaces_the_old(write_study):
    study = STUDY.replace('fault_tree.feed.events.valve = "new_valve"', "")
    posterior = under(write_study, "fault_tree.feed.evidence.1.failures = 1", study)
    assert posterior.upper_bound("relief") == close(p95(1e-4, 10, 1, 400), 0.05)


def test_a_random_block_between_the_design_and_its_tests_keeps_what_it_learnt(write_study):
    study = """
[probability]
part.prior = { family = "beta", alpha = 1e6, beta = 9e6 }
better.prior = { family = "beta", alpha = 1e6, beta = 99e6 }
tested = { prior = "modes.x", evidence = [{ failures = 0, demands = 200 }] }
[fault_tree.system]
top = "a"
events = { a = "part" }
[suballocation.modes]
total = "system"
weights = { x = 1, y = 1 }
concentration = 2
[variant."new valve in feed"]
fault_tree.system.events.a = "better"
"""
    share = 10 * (1 - 0.05 ** (1 / 201))  # its uniform prior, after tests of a tenth of it
    assert under(write_study, "", study).upper_bound("modes.x") == close(0.01 * share, 0.08)


def test_tests_edited_along_with_the_design_leave_the_claim_undecided(write_study):
    posterior = under(write_study, "fault_tree.feed.evidence.1.demands = 4000")
    verdict = judge(br.Claim("feed", 0.5), posterior)
    assert verdict.verdict == "undecided"
    assert "may count twice" in verdict.explanation


@dataclass(frozen=True, eq=False)
class AnyOf(br.Block):
    each: br.Block
    demands: object

    def build(self, values):
        return {"": 1 - (1 - values.of(self.each)) ** values.of(self.demands)}


@dataclass(frozen=True, eq=False)
class AnyOfPhases(AnyOf):
    def build(self, values):
        return {"": 1 - (1 - values.of(self.each)) ** sum(map(values.of, self.demands["phases"]))}


EACH = br.Probability("each", br.Beta(1, 300))
HISTORY = br.FailureHistory([9, 21, 32, 36, 80, 150], end=4000)


def shared_with_a_prior(count):
    """One fixed number that is a fact of the design and also a parameter of a prior."""
    hours = br.Parameter("hours", count * 1e-3)
    rate = br.Population(
        "fleet", {"a": br.Exposure(1, 900), "b": br.Exposure(0, 700)}, alpha=hours, mean=1e-3
    )
    return Product("any", rate, hours)


@dataclass(frozen=True, eq=False)
class Product(br.Derived):
    rate: br.Block
    hours: br.Block

    def compute(self, values, xp):
        return {"": -xp.expm1(-values.of(self.rate) * 1e3 * values.of(self.hours))}


@pytest.mark.parametrize(
    ("event", "said"),
    [
        (lambda n: AnyOf("any", EACH, n), "demands of 'any'"),
        (lambda n: AnyOf("any", EACH, br.Parameter("count", n)), "demands of 'any'"),
        (lambda n: AnyOfPhases("any", EACH, {"phases": (1, br.Parameter("count", n))}), "demands of 'any'"),
        (lambda n: br.Growth("g", HISTORY, "power-law", mission_time=n)["mission"], "mission_time of 'g'"),
        (
            lambda n: br.Suballocation("s", n / 100, weights={"x": 1, "y": 1}, concentration=2)["x"],
            "total of 's'",
        ),
        (shared_with_a_prior, "hours of 'any'"),
    ],
)
def test_a_change_that_may_be_of_design_does_not_inherit_the_tests(event, said):
    def tested(number):
        return br.FaultTree("t", "x", events={"x": event(number)}, evidence=br.Demands(2, 500))

    claim = br.Claim("t", 0.03)
    baseline = Baseline.of(
        Scrutiny(sample_without_nuts(Model([tested(2)]), Settings()), Settings(max_draws=4000))
    )
    verdict = judge(claim, baseline.under(Variant("longer", (tested(20),)), [claim])[0].posterior)
    assert verdict.verdict == "undecided"
    assert f"changes the {said}" in verdict.explanation


def test_other_failure_modes_do_not_inherit_the_tests():
    def tested(*dropped):
        software = br.Orcas("s", {"checking": 2}, demands=500, modes=br.FailureModes(not_applicable=dropped))
        return Model([br.FaultTree("t", "x", events={"x": software}, evidence=br.Demands(2, 500))])

    assert "changes the modes of 's'" in redesigned(tested("A"), tested()).unclear["s"]


def outcome(make, old, new, claim):
    """The verdict on the variant `make(new)` of the study `make(old)`, and its posterior."""
    baseline = Baseline.of(
        Scrutiny(sample_without_nuts(Model(make(old)), Settings()), Settings(max_draws=16000))
    )
    scrutiny = baseline.under(Variant("other", tuple(make(new))), [claim])[0]
    return scrutiny.verdict(claim).verdict, scrutiny.posterior


@dataclass(frozen=True, eq=False)
class Times(br.Derived):
    first: object
    second: object

    def compute(self, values, xp):
        return {"": values.of(self.first) * values.of(self.second)}


@dataclass(frozen=True, eq=False)
class About(br.Block):
    mean: br.Block

    def build(self, values):
        chance = pm.Beta(self.variable(), 2, 2 / values.of(self.mean))
        pm.Binomial(self.variable("seen"), 100, chance, observed=0)
        return {"": chance}


@dataclass(frozen=True, eq=False)
class Scaled(br.Block):
    factor: br.Block
    each: br.Block = EACH

    def build(self, values):
        chance = values.of(self.each) * values.of(self.factor)
        pm.Binomial(self.variable("seen"), 2000, chance, observed=0)
        return {"": chance}


def test_a_number_that_reaches_a_prior_through_a_formula_is_a_belief():
    def make(mean):
        return [About("p", Times("mean", br.Parameter("m", mean), 1.0))]

    verdict, posterior = outcome(make, 1e-3, 1e-2, br.Claim("p", 5e-3))
    assert (verdict, posterior.upper_bound("p")) == ("not met", close(stats.beta.ppf(0.95, 2, 300), 0.06))


def test_so_is_one_that_reaches_the_mean_of_a_population():
    def make(time):
        generic = br.BasicEvent("generic", "mission", rate=1e-4, time=br.Parameter("T", time, unit="hour"))
        valves = br.Population(
            "valves", {"a": br.Demands(0, 20), "b": br.Demands(0, 30)}, alpha=2, mean=generic
        )
        return [
            br.FaultTree("s", "v", events={"v": br.Probability("ours", valves)}, evidence=br.Demands(0, 2000))
        ]

    bound = stats.beta.ppf(0.95, 2, 2 / np.expm1(1e-3) + 2000)
    assert outcome(make, 100, 10, br.Claim("s", 5e-4))[1].upper_bound("s") == close(bound, 0.06)


def test_a_time_of_the_design_that_becomes_uncertain_is_still_of_the_design():
    def make(time):
        event = br.BasicEvent(
            "a", "mission", rate=br.Gamma(2, 2e4), time=br.Parameter("T", time, unit="hour")
        )
        return [br.FaultTree("s", "a", events={"a": event}, evidence=br.Demands(0, 2000))]

    posterior = outcome(make, 10, br.Lognormal(median=1000, error_factor=1.01), br.Claim("s", 5e-3))[1]
    assert posterior.upper_bound("s") == close(-np.expm1(-stats.gamma.ppf(0.95, 2) / 40), 0.06)


@pytest.mark.parametrize("name", ["tested", "claimed"])
def test_a_number_in_both_a_likelihood_and_the_design_is_unclear(name):
    def make(factor):
        factor = br.Parameter("factor", factor)
        return [Scaled("tested", factor), *([Times(name, EACH, factor)] if name == "claimed" else [])]

    assert outcome(make, 1, 3, br.Claim(name, 5e-3))[0] == "undecided"


def test_a_variant_may_drop_a_part_that_a_plan_could_test():
    old, new = (br.FaultTree("t", "x", events={"x": br.Probability(name, br.Beta(1, 99))}) for name in "ab")
    study = br.Study("", [old], [br.Claim("t", 0.1, costs={"a": 1})], variants={"new": [new]})
    assert [row[-1] for row in study.run(progress=False).tables["variants"].rows] == ["met", "met"]


SOFTWARE = """
[sica.app]
baseline = 1e-5
modules = { a = { complexity = "high", sil = 0 }, b = { complexity = "high", sil = 0 } }
functions.f.modules = ["a"]
"""
PASSED = "[{ failures = 0, demands = 5000 }]"
PARTS = """
[probability]
old.prior = { family = "beta", alpha = 1, beta = 20 }
new.prior = { family = "beta", alpha = 1, beta = 20 }
fixed.prior = 1e-5
"""
IN_A_TREE = '[fault_tree.t]\ntop = "z"\nevents.z = "%s"\nevidence = ' + PASSED


@pytest.mark.parametrize(
    ("study", "change", "quantity"),
    [
        (SOFTWARE + IN_A_TREE % "app.f", 'sica.app.functions.f.modules = ["b"]', "t"),
        (SOFTWARE + f"functions.f.evidence = {PASSED}", 'sica.app.functions.f.modules = ["a", "b"]', "app.b"),
        (SOFTWARE + f"evidence = {PASSED}", 'sica.app.modules.c = { complexity = "high", sil = 0 }', "app"),
        (
            PARTS + f'fitted = {{ prior = "old", evidence = {PASSED} }}',
            'probability.fitted.prior = "new"',
            "new",
        ),
        (
            PARTS + IN_A_TREE % "fixed",
            'probability.fixed.prior = { family = "beta", alpha = 1, beta = 20 }',
            "t",
        ),
    ],
)
def test_tests_never_move_to_an_untested_part(write_study, study, change, quantity):
    study = br.load_study(write_study(f"{study}\n[variant.v]\n{change}"))
    baseline = Baseline.of(Scrutiny(sample_without_nuts(study.model, Settings())))
    claim = br.Claim(quantity, 2e-3)
    assert baseline.under(study.variants["v"], [claim])[0].verdict(claim).verdict == "undecided"
