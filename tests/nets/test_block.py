import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

from bayesrel.errors import InputError, LimitError
from bayesrel.inference.sampling import fit, to_pymc
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from bayesrel.methods.nets.block import PetriNet
from bayesrel.methods.nets.link import Link
from bayesrel.methods.nets.transition import Transition
from bayesrel.model.block import Values
from bayesrel.model.evidence import Demands, Exposure
from bayesrel.model.findings import Graph, Plot
from bayesrel.model.parameters import Parameter, Probability, Rate
from bayesrel.model.priors import Gamma, Lognormal
from tests.nets.models import kanban, queue
from tests.support import close


def exact(block, draws=2000):
    return fit(block, method="exact", draws=draws)


def one_step(name="valve", deadline=2.0, unit="second", **timing):
    steps = {"close": Transition("open", "shut", **timing)}
    return PetriNet(name, {"open": 1, "shut": 0}, steps, target="shut", deadline=deadline, unit=unit)


def repairable(fail, repair=2.0, **questions):
    steps = {"fail": Transition("up", "down", rate=fail), "repair": Transition("down", "up", rate=repair)}
    return PetriNet("unit", {"up": 1, "down": 0}, steps, **questions)


def table(block, posterior, name):
    found = next(t for t in block.explain(posterior).tables if t.name == block.name_of(name))
    return {row[0]: dict(zip(found.columns, row, strict=True)) for row in found.rows}


@pytest.mark.parametrize("rate", [1e-20, 0.4, 200.0])
def test_both_sides_of_a_deadline_keep_their_precision(rate):
    points = exact(one_step(rate=rate), 4).points
    assert (points["valve"], points["valve.met"]) == close((math.exp(-2 * rate), -math.expm1(-2 * rate)))


def test_one_uncertain_rate_in_another_unit_gives_exact_figures():
    rate = Rate("closing", Gamma(2, 1 / 60), Exposure(10, 4, unit="second"), unit="minute")
    posterior = exact(one_step(rate=rate))
    assert posterior.summary("valve").exact
    assert posterior.summary("valve").mean == close((5 / 7) ** 12, 1e-7)
    assert posterior.upper_bound("valve") == close(
        math.exp(-2 * stats.gamma.ppf(0.05, 12, scale=1 / 5)), 1e-8
    )


def test_durations_count_every_stage():
    posterior = exact(one_step(rate=Gamma(1, 1), durations=[0.5, 1.5, 1], stages=4))
    assert posterior.summary("valve.rate.close").mean == close((1 + 12) / (1 + 12))
    assert posterior.summary("valve.mean_time").mean == close(13 / 12, 1e-7)


def test_an_uncertain_delay_deadline_and_severity():
    delay = Parameter("delay", Lognormal(mean=900, error_factor=2), unit="millisecond")
    block = PetriNet(
        "late",
        base=one_step(delay=delay, stages=3),
        unit="second",
        target="shut",
        deadline=Gamma(20, 10),
        severity=Gamma(4, 1),
    )
    values = exact(pickle.loads(pickle.dumps(block))).values
    assert values["late"] == close(special.gammaincc(3, 3000 * values["late.deadline"] / values["delay"]))
    assert values["late.risk"] == close(values["late"] * values["late.severity"])


def test_steady_and_transient_measures_follow_every_draw():
    block = repairable(Gamma(3, 10), Gamma(8, 4), hazards={"out": "down"}, markings={"fine": "up"}, time=0.3)
    posterior = exact(block)
    values = posterior.values
    fail, repair = values["unit.rate.fail"], values["unit.rate.repair"]
    down = fail / (fail + repair)
    assert values["unit.steady.out"] == close(down)
    assert values["unit.tokens.up"] == close(1 - down)
    assert values["unit.at_time.out"] == close(down * -np.expm1(-0.3 * (fail + repair)))
    assert values["unit.throughput.repair"] == close(down * repair)
    assert values["unit.delay.down"] == close(1 / repair)
    assert values["unit.mean_time.out"] == close(1 / fail)
    assert posterior.summary("unit.ever.out").exact
    listed = table(block, posterior, "markings")["down"]
    assert listed["p05"] < listed["steady state"] == close(down[::4].mean())


def test_a_target_that_may_never_be_reached_has_no_mean_time():
    steps = {
        "try": Transition("idle", "choice", rate=2),
        "work": Transition("choice", "done", weight=9),
        "jam": Transition("choice", "stuck", weight=1),
    }
    places = {"idle": 1, "choice": 0, "done": 0, "stuck": 0}
    block = PetriNet("job", places, steps, target="done", deadline=1, hazards={"both": "done and stuck"})
    posterior = exact(block, 4)
    assert not {"mean_time", "throughput.try"} & set(block.parts)
    expected = {"job.reached": 0.9, "job.met": 0.9 * -math.expm1(-2), "job.mean_time_to_deadlock": 0.5}
    assert {name: posterior.points[name] for name in expected} == close(expected)
    section = block.explain(posterior)
    assert "The hazard 'both' cannot be reached." in section.findings
    assert "may never be reached" in section.warnings[0]
    assert table(block, posterior, "endings")["stuck"]["probability"] == close(0.1)


@pytest.mark.parametrize(("shape", "warned"), [(0.01, True), (0.5, True), (5, False)])
def test_a_time_without_a_finite_mean_is_warned_of(shape, warned):
    block = repairable(Gamma(shape, 1), Gamma(8, 4))
    posterior = exact(block, 4000)
    assert np.isfinite(posterior.draws("unit.delay.up")).all()
    assert any("'unit.delay.up' rests on" in text for text in block.explain(posterior).warnings) == warned


def test_ranking_and_figures():
    steps = {
        "known": Transition("a", "b", rate=1.0),
        "vague": Transition("b", "c", rate=Lognormal(mean=3, error_factor=5)),
        "after": Transition("c", "a", rate=1.0),
    }
    block = PetriNet("line", {"a": 1, "b": 0, "c": 0}, steps, target="c", deadline=4)
    posterior = exact(block)
    ranking = table(block, posterior, "ranking")
    # Missing is (b exp(-4 a) - a exp(-4 b)) / (b - a), here at a = 1 and b = 3.
    missed = (3 * math.exp(-4) - math.exp(-12)) / 2
    slope = (missed - 12 * math.exp(-4) - math.exp(-12)) / 2
    assert list(ranking) == ["vague", "known"]
    assert ranking["known"]["elasticity of missing"] == close(slope / missed, 1e-6)
    assert ranking["vague"]["missed at p05"] == close(posterior.upper_bound("line"), 1e-8)
    net, plot = block.explain(posterior).figures
    assert isinstance(net, Graph)
    assert (len(net.nodes), len(net.edges)) == (6, 6)
    assert isinstance(plot, Plot)
    assert plot.markers == {"deadline": 4}
    low, high = (
        np.exp(np.interp(4, plot.series[0].x, np.log(y))) for y in (plot.series[0].low, plot.series[0].high)
    )
    assert low < posterior.summary("line").median < high == close(posterior.upper_bound("line"), 0.3)


def test_a_base_is_altered_key_by_key():
    changes = {"serve": Transition(rate=2), "arrive": Transition(inhibitors={"queue": 1})}
    points = exact(PetriNet("q", base=queue(1, 1, 9), transitions=changes), 4).points
    assert (points["q.states"], points["q.tokens.queue"]) == close((2, 1 / 3))


def test_an_untimed_net_has_its_structure():
    steps = {"go": Transition("a", ["b", "b"])}
    block = PetriNet("plain", {"a": 1, "b": 0}, steps, hazards={"two": "b = 2"})
    posterior = exact(block, 4)
    assert posterior.points["plain.deadlocks"] == 1
    assert table(block, posterior, "hazards")["two"]["a shortest firing sequence"] == "go"


def test_a_large_net_takes_draws_but_refuses_nuts():
    block = PetriNet(
        "plant",
        base=kanban(2),
        transitions={
            "enter": Transition(rate=Gamma(1e12, 1e12)),
            "leave": Transition(rate=Gamma(9e11, 1e12)),
        },
    )
    assert exact(block, 4).draws("plant.throughput.leave") == close([0.1738717062] * 4, 1e-5)
    with pytest.raises(LimitError, match="4,600 states"):
        to_pymc(block)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: one_step(rate=Probability("p")), "needs a rate"),
        (lambda: one_step(rate=1, weight=1), "`rate`, which is for timed"),
        (lambda: one_step(rate=1, delay=1), "Remove `delay`"),
        (lambda: one_step(rate=1, durations=[1]), "cannot update"),
        (lambda: one_step(), "`target` needs a timed net"),
        (lambda: one_step(rate=1, deadline=0), "deadline is 0"),
        (lambda: repairable(1, None), "'repair' has no timing"),
        (lambda: repairable(1, target="up"), "holds at the start"),
        (lambda: repairable(1, target="down > 1"), "no reachable marking"),
        (lambda: repairable(1, target="dwn"), "Did you mean 'down'"),
        (lambda: repairable(1, deadline=1), "needs a `target`"),
        (lambda: repairable(1, delays={"all": ["up", "down"]}), "no token leaves"),
        (lambda: repairable(1, 0, markings={"m": "up"}), "no steady state"),
        (lambda: repairable(0, 1), "no transition can fire"),
        (
            lambda: PetriNet("q", base=queue(1, 1, 2), transitions={"srve": Transition(rate=1)}),
            "arrive, serve",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.fixture(scope="module")
def tested():
    """Three systems, each with tests of the whole, in one model; and each one's posterior on a grid."""
    valve = one_step(rate=Gamma(6, 3), stages=2)
    trip = FaultTree(
        "trip", top="late or logic", events={"late": valve, "logic": 0.01}, evidence=Demands(9, 100)
    )
    unit = repairable(Gamma(3, 10), markings={"out": "down"})
    link = Link("wire", arrivals=Gamma(5, 10), slot=1, capacity=1, service=[1])
    checks = [
        Probability("found_out", unit["steady.out"], Demands(2, 80)),
        Probability("dropped", link, Demands(30, 100)),
    ]
    x = np.linspace(1e-4, 12, 200_000)
    densities = {
        "valve.rate.close": stats.gamma.pdf(x, 6, scale=1 / 3)
        * stats.binom.pmf(9, 100, 0.01 + 0.99 * special.gammaincc(2, 4 * x)),
        "unit.rate.fail": stats.gamma.pdf(x, 3, scale=0.1) * stats.binom.pmf(2, 80, x / (x + 2)),
        "wire.arrivals": stats.gamma.pdf(x, 5, scale=0.1) * stats.binom.pmf(30, 100, 1 + np.expm1(-x) / x),
    }
    return fit(trip, *checks, progress=False), {name: x @ d / d.sum() for name, d in densities.items()}


def test_tests_of_the_whole_system_update_the_rates(tested):
    posterior, means = tested
    assert posterior.diagnostics.ok
    for name, mean in means.items():
        summary = posterior.summary(name)
        assert abs(summary.mean - mean) < 4 * summary.mcse["mean"] < 0.06 * mean


def test_the_gradient_in_both_tails():
    import pytensor
    import pytensor.tensor as pt

    block = one_step(rate=Gamma(1, 1), deadline=Gamma(1, 1))
    rate, deadline = pt.dscalars("rate", "deadline")
    built = block.build(Values({"valve.rate.close": rate, "valve.deadline": deadline}))
    slopes = [pytensor.grad(pt.log(built[part]), x) for part, x in (("", rate), ("met", deadline))]
    slopes.append(pytensor.grad(built["mean_time"], rate))
    evaluate = pytensor.function([rate, deadline], slopes, mode="FAST_COMPILE")
    assert evaluate(50, 2)[0] == close(-2, 1e-6)
    assert evaluate(1e-20, 2)[1:] == close([0.5, -1e40], 1e-6)


def test_a_finding_never_rounds_a_probability_to_one():
    steps = {"close": Transition("open", "shut", rate=1)}
    valve = PetriNet("valve", {"open": 1, "shut": 0}, steps, target="shut", deadline=20)
    finding = valve.explain(fit(valve, method="exact")).findings[0]
    assert finding.endswith("Its mean is 2.061e-9; that of meeting the deadline is 1 - 2.061e-9.")
