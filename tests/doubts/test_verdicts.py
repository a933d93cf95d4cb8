"""A doubt withholds `met` where its other reading fails the claim, and only there."""

from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import bayesrel as br
from tests.doubts.tools import names, verdict
from tests.support import CASES, close

CONFIDENT = br.Beta(0.5, 1e5)


def case(name):
    return br.load_study(CASES / f"models/{name}.toml").run(method="exact", progress=False)


@pytest.mark.parametrize(
    ("name", "doubt", "other_bound"),
    [
        ("tested-together", "schedule", close(1.035e-3, 1e-3)),
        ("tiny-share", "concentration", close(0.005 * stats.beta.ppf(0.95, 0.5, 100.5), 1e-6)),
        ("empty-class", "class_prior", close(stats.beta.ppf(0.95, 0.5, 1000.5), 2e-3)),
        ("worsening", "trend", close(0.14, 0.1)),
    ],
)
def test_cases_that_release_1_called_met(name, doubt, other_bound):
    result = case(name)
    assert (result.claims[0].verdict, set(names(result.claims[0]))) == ("undecided", {doubt})
    assert result.tables["claim1.doubts"].rows[0][:2] == [doubt, other_bound]
    for table in ("claim1.priors", "claim1.doubts"):
        assert not any("met" in row for row in result.tables[table].rows)


def test_an_integrity_level_is_withheld_too():
    levels = {row[0]: row[-1] for row in case("tested-together").tables["claim1.integrity_levels"].rows}
    assert [levels[f"SIL {n}"] for n in (4, 3, 2)] == ["not met", "undecided", "met"]


def test_the_command_says_why_first_and_an_accepted_doubt_stands_beside_the_verdict(
    bayesrel, write_study, tmp_path
):
    text = (CASES / "models/tested-together.toml").read_text().replace("format = 1", "")
    withheld = bayesrel("run", write_study(text), "--check", "--method", "exact")
    assert withheld.status == 1
    assert withheld.out.splitlines()[2].startswith("UNDECIDED")
    assert 'schedule = "together"' in withheld.out.splitlines()[2]
    study = write_study(text + 'accept = { schedule = "Channels <b>are</b> tested months apart." }')
    accepted = bayesrel("run", study, "--check", "--method", "exact", "--json", "--out", "out")
    (doubt,) = accepted.json["claims"][0]["doubts"]
    assert (accepted.status, doubt["name"]) == (0, "schedule")
    assert doubt["accepted"] == "Channels <b>are</b> tested months apart."
    page = (tmp_path / "out/report.html").read_text()
    assert page.index("Channels &lt;b&gt;are") < page.index("Confidence achieved")


def test_accepting_needs_a_reason_and_the_right_name():
    block = br.Probability("p", CONFIDENT, br.Demands(2, 285))
    with pytest.raises(br.InputError, match="Write why"):
        br.Claim("p", 1e-3, accept={"prior": " "})
    result = br.Study("", [block], [br.Claim("p", 1e-3, accept={"prio": "x"})]).run(
        method="exact", progress=False
    )
    assert result.claims[0].verdict == "undecided"
    assert any("accepts 'prio', but no such doubt" in warning for warning in result.warnings)


def test_a_refuted_prior_matters_only_below_the_bound_of_the_data_alone():
    block, alone = br.Probability("p", CONFIDENT, br.Demands(2, 285)), stats.beta.ppf(0.95, 2.5, 283.5)
    assert names(verdict([block], "p", 0.999 * alone)) == ["prior"]
    assert verdict([block], "p", 1.001 * alone).verdict == "met"


def test_bound_and_plan_follow_the_same_rule(bayesrel):
    prior = ("--prior", '{family="beta", alpha=0.5, beta=1e5}')
    seen = ("bound", "--failures", 2, "--demands", 285, *prior)
    assert bayesrel(*seen).out.startswith("DOUBT: The data refute the prior")
    assert [bayesrel(*seen, "--below", x, "--json").json["verdict"] for x in (1e-5, 1e-3, 0.03)] == [
        *("not met", "undecided", "met")
    ]
    plan = bayesrel("plan", "--below", 1e-3, "--seen-failures", 2, "--seen-demands", 285, *prior, "--json")
    after = [("bound", "--failures", 2, "--demands", 285 + plan.json["tests"] - less) for less in (0, 1)]
    assert [bayesrel(*one, *prior, "--below", 1e-3, "--json").json["verdict"] for one in after] == [
        "met",
        "undecided",
    ]


@pytest.mark.parametrize("prior", [br.Gamma(1e-4, 1e-4), br.Gamma(1e-3, 1e-3), br.Jeffreys()])
def test_a_diffuse_prior_raises_no_doubt(prior):
    block = br.Rate("r", prior, br.Exposure(3, 1000))
    bound = br.fit(block, method="exact").upper_bound("r")
    result = br.Study("", [block], [br.Claim("r", 1.001 * bound)]).run(method="exact", progress=False)
    assert (result.claims[0].verdict, result.claims[0].doubts) == ("met", ())
    assert not any("conflicts" in warning for warning in result.warnings)


def test_too_few_events_are_the_unsafe_side_of_a_speed():
    speed = br.Rate("speed", br.Gamma(1000, 10), br.Exposure(20, 2))
    net = br.PetriNet(
        "late", {"a": 1, "b": 0}, {"t": br.Transition("a", "b", rate=speed)}, target="b", deadline=0.2
    )
    assert names(verdict([net], "late", 1e-4)) == ["prior"]


def test_system_tests_that_refute_their_parts():
    parts = {name: br.Probability(name, br.Beta(50, 5e5)) for name in "ab"}
    tree = br.FaultTree("t", "a or b", events=parts, evidence=br.Demands(4, 500))
    alone = stats.beta.ppf(0.95, 4.5, 496.5)
    assert [verdict([tree], "t", factor * alone).verdict for factor in (0.99, 1.01)] == ["undecided", "met"]
    assert "cannot compute" in verdict([tree], "a", 0.5).explanation


def test_data_that_refute_what_earlier_data_taught():
    generic = br.Rate("generic", evidence=br.Exposure(0, 1e6))
    ours = br.Rate("ours", generic, br.Exposure(3, 1000))
    alone = stats.gamma.ppf(0.95, 3.5) / 1000
    assert [verdict([ours], "ours", factor * alone).verdict for factor in (0.99, 1.01)] == [
        "undecided",
        "met",
    ]


def years(counts, **keys):
    return [br.Exposure(count, 1000, **keys) for count in counts]


@pytest.mark.parametrize(
    ("evidence", "doubts"),
    [
        (years([0, 1, 0, 2, 3, 5, 9]), ["trend"]),
        (years([9, 5, 3, 2, 0, 1, 0]), []),
        (years([3, 2, 4, 3, 1, 4, 3]), []),
        (years([1, 0, 1, 16, 0, 1, 1]), ["trend"]),
        (
            [br.Exposure(n, 1000, label=f"in {2020 - i}") for i, n in enumerate([9, 5, 3, 2, 0, 1, 0])],
            ["trend"],
        ),
        ([br.Exposure(4, 1000), br.Exposure(0, 1e6, kind="surrogate")], ["trend"]),
        ([br.Exposure(4, 1000), br.Exposure(0, 1e6)], []),  # as after a plan
    ],
)
def test_batches_pooled_as_a_constant(evidence, doubts):
    block = br.Rate("r", evidence=evidence)
    assert names(verdict([block], "r", 1.1 * br.fit(block, method="exact").upper_bound("r"))) == doubts
    assert verdict([block], "r", 0.03).verdict == "met"


def test_a_constant_is_seldom_doubted():
    rng, doubted = np.random.default_rng(1), 0
    for _ in range(300):
        block = br.Rate("r", evidence=years(rng.poisson(rng.uniform(0.5, 8), rng.integers(2, 12)).tolist()))
        doubted += bool(verdict([block], "r", 1.001 * block.exact({})[""].quantile(0.95)).doubts)
    assert doubted <= 9


def test_every_kind_of_counts_is_checked_for_a_trend():
    rising = [br.Demands(count, 1000) for count in (0, 0, 1, 0, 12)]
    vague = br.Probability("a", br.Uniform())
    modules = {"m": br.SoftwareModule("high", sil=0, evidence=rising)}
    for block, name in (
        (br.FaultTree("t", "a", events={"a": vague}, evidence=rising), "t"),
        (br.Sica("s", modules, baseline=3e-7), "s.m"),
        (br.Population("f", {"x": rising, "y": br.Demands(3, 1000)}, alpha=2, mean=3e-3), "f.unit.x"),
    ):
        assert "trend" in names(verdict([block], name, 6e-3)), name


def test_doubts_that_are_harmless_alone_can_withhold_together():
    parts = {name: br.Probability(name, CONFIDENT, br.Demands(50, 5000)) for name in "ab"}
    tree = br.FaultTree("t", "a or b", events=parts)
    found = verdict([tree], "t", 0.017)
    assert names(found) == ["prior", "prior"]
    assert "with the other doubts" in found.explanation
    assert verdict([tree], "t", 0.03).verdict == "met"


def test_repeated_tests_are_a_doubt_of_the_reader(tmp_path):
    rows = [f"{i},{i % 10},pass" for i in range(1000)]
    (tmp_path / "log.csv").write_text("\n".join(["test,input,outcome", *rows]))
    block, alone = (
        br.Probability("p", evidence=br.read_batches(tmp_path / "log.csv")),
        stats.beta.ppf(0.95, 0.5, 10.5),
    )
    assert [names(verdict([block], "p", factor * alone)) for factor in (0.99, 1.01)] == [["repeats"], []]


def test_choices_that_a_study_states_raise_no_doubt():
    total = br.Probability("total", evidence=br.Demands(0, 100))
    modes = br.Suballocation("modes", total, weights={"a": 199, "b": 1}, concentration=0.5)
    assert verdict([modes], "modes.b", 1e-9).verdict == "met"
    software = br.Orcas("sw", {"algorithm": 0}, demands=1000)
    assert verdict([software], "sw", 1.93e-3).verdict == "met"
    assert verdict([replace(software, class_prior="shared")], "sw.timing", 5e-4).verdict == "met"
    assert names(verdict([software], "sw.uca_c", 1e-3)) == ["class_prior"]


def test_what_a_method_says_it_has_not_counted():
    coverage = br.Coverage(requirements={"R1": "incomplete"})
    assert names(verdict([br.Orcas("sw", {"checking": 1}, demands=1000, coverage=coverage)], "sw", 0.1)) == [
        "coverage"
    ]
    one_stage = br.Bahamas("b", [br.LifeCycleTask("design", "D1OC", 2, 0.9)])
    bound = br.fit(one_stage, method="exact").upper_bound("b")
    assert [names(verdict([one_stage], "b", factor * bound)) for factor in (1.5, 20)] == [["stages"], []]
    alphas = br.CommonCause("c", "alpha", testing="staggered", observed=[5, 5], prior=[990, 10])
    assert names(verdict([alphas], "c", 0.05)) == ["prior"]


@dataclass(frozen=True, eq=False)
class Pooled(br.Block):
    seen: tuple
    ageing: float = 0.0

    def build(self, values):
        chance = pm.Beta(self.variable(), 1, 20)
        pm.Binomial(self.variable("seen"), 1000, chance, observed=np.array(self.seen))
        return {"": chance * (1 + self.ageing)}

    def doubts(self):
        return [
            br.Doubt(
                "wear", "The parts were new.", "Test old ones.", [lambda block: replace(block, ageing=2.0)]
            )
        ]


def test_a_block_of_ones_own_raises_doubts_and_is_checked():
    assert [names(verdict([Pooled("p", (10, 12, 9))], "p", below)) for below in (0.02, 0.06)] == [
        ["wear"],
        [],
    ]
    assert names(verdict([Pooled("p", (0, 30, 1))], "p", 0.06)) == ["fit"]


def test_variants_and_sweeps(bayesrel, write_study):
    text = (CASES / "models/tested-together.toml").read_text().replace("format = 1", "")
    study = write_study(text + "[variant.often]\nbasic_event.du.test_interval = 4000")
    result = br.load_study(study).run(method="exact", progress=False)
    assert [row[-1] for row in result.tables["variants"].rows] == ["undecided", "met"]
    swept = bayesrel(
        "sweep", study, "--vary", "du.test_interval", "--from", 4000, "--to", 12000, "--json"
    ).json

    def together(interval):
        def both(time):
            return 1 - (1 - np.expm1(-0.98 * 5e-6 * (time + 8)) ** 2) * np.exp(-0.02 * 5e-6 * (time + 8))

        return integrate.quad(both, 0, interval)[0] / interval

    assert together(swept["thresholds"][0]["value"]) == close(1e-3, 1e-3)
    assert any("'schedule'" in finding for finding in swept["findings"])


@pytest.mark.parametrize("prior", [br.Beta(50, 5e5), 1e-4])
def test_a_variant_keeps_the_doubt_of_the_tests_that_it_keeps(prior):
    part = br.Probability("a", prior)

    def tree(other):
        return br.FaultTree("t", "a or b", events={"a": part, "b": other}, evidence=br.Demands(4, 500))

    study = br.Study("", [tree(1e-5)], [br.Claim("t", 1e-3)], variants={"better": [tree(1e-6)]})
    assert [row[-1] for row in study.run(progress=False).tables["variants"].rows] == ["undecided"] * 2


EARLY = [0.5 * 1.055**i for i in range(100)]


@pytest.mark.parametrize("model", [None, "goel-okumoto"])
@pytest.mark.parametrize(
    "history",
    [
        br.FailureHistory([*EARLY, 578, 582, 587, 591, 595, 599], end=600),
        br.FailureHistory(range(100, 900, 100), [200, 100, 50, 25, 12, 6, 3, 20]),
    ],
)
def test_a_history_that_ends_in_a_burst(history, model):
    """The end alone gives a lower bound above 0.11 an hour."""
    growth = br.Growth("g", history, model)
    found = verdict([growth], "g", 0.11)
    assert (found.verdict, "trend" in names(found)) == ("undecided", True)
    assert verdict([growth], "g", 1).verdict == "met"


def test_priors_of_a_curve_that_rule_out_the_worsening_seen():
    history = br.FailureHistory(range(100, 600, 100), [1, 2, 5, 9, 16])
    assert "trend" in names(verdict([br.Growth("g", history, shape=[0.1, 1], pace=[0.5, 20])], "g", 0.2))


def test_defects_that_refute_the_weights_of_the_classes():
    software = br.Orcas(
        "o", {"algorithm": 10}, demands=10_000, class_prior={"algorithm": 1, "checking": 1000}
    )
    assert [names(verdict([software], "o.algorithm", below)) for below in (1e-3, 2e-3)] == [["prior"], []]


def test_priors_that_are_refuted_only_together():
    """Each failure has a chance of 1.5%, and six of them one of 1.6e-8."""

    def series(failing):
        prior = br.Beta(0.5, 49_999.5)
        parts = {n: br.Probability(n, prior, br.Demands(int(n in failing), 1500)) for n in "abcdef"}
        return [br.FaultTree("t", " or ".join(parts), events=parts)]

    assert set(names(verdict(series("abcdef"), "t", 4e-4))) == {"prior"}
    assert verdict(series("abcdef"), "t", 0.012).verdict == "met"
    assert verdict(series("a"), "t", 4e-4).verdict == "met"
