"""Simulations of blocks that combine others. Tests of the whole make NUTS sample through each."""

import math

from bayesrel.methods.csrm.mission import Mission, OffNominal, Routine
from bayesrel.methods.csrm.suballocation import Suballocation
from bayesrel.methods.fault_trees.common_cause import CommonCause, CommonCauseGroup
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from bayesrel.methods.flowgraphs.block import Flowgraph
from bayesrel.methods.flowgraphs.nodes import ConditionNode, ProcessNode
from bayesrel.methods.nets.block import PetriNet
from bayesrel.methods.nets.transition import Transition
from bayesrel.model.parameters import Probability, Rate
from bayesrel.model.priors import Beta, Gamma, Lognormal
from bayesrel.validation.calibration.trial import Rng, Trial, demands, exposure, lognormal


def _two_of_three(p: float) -> float:
    return 3 * p**2 - 2 * p**3


def fault_tree(rng: Rng) -> Trial:
    """Two of three sensors, or the voter."""
    sensor, voter = lognormal(rng, 0.01, 5, most=1), rng.beta(0.5, 999.5)
    top = 1 - (1 - _two_of_three(sensor)) * (1 - voter)
    shared = Probability("sensor", Lognormal(median=0.01, error_factor=5), demands(rng, sensor, 100))
    events = {**dict.fromkeys("abc", shared), "voter": Probability("voter", Beta(0.5, 999.5))}
    tests = demands(rng, top, 3000)
    tree = FaultTree("trip", "atleast(2, a, b, c) or voter", events=events, evidence=tests)
    return Trial([tree], {"trip": top, "sensor": sensor, "voter": voter}, {"trip": tests})


def common_cause(rng: Rng) -> Trial:
    """Two of three channels, with staggered alpha factors from 30 counted events."""
    weights = (9.0, 0.7, 0.3)
    alphas, channel = rng.dirichlet(weights), rng.beta(2, 198)
    alone, pair, every = channel * alphas / (1, 2, 1)
    top = 1 - (1 - _two_of_three(alone)) * (1 - pair) ** 3 * (1 - every)
    counts = rng.multinomial(30, alphas).tolist()
    cause = CommonCause("cause", "alpha", testing="staggered", observed=counts, prior=weights)
    group = CommonCauseGroup(["a", "b", "c"], cause, probability=Probability("channel", Beta(2, 198)))
    tests = demands(rng, top, 3000)
    tree = FaultTree("trip", "atleast(2, a, b, c)", groups={"channels": group}, evidence=tests)
    truth = {"trip": top, "cause.alpha.2": alphas[1], "cause.alpha.3": alphas[2]}
    return Trial([tree], truth, {"trip": tests})


def suballocation(rng: Rng) -> Trial:
    """A total split by counts of anomalies, with tests of one mode."""
    anomalies = {"logic": 12, "timing": 5, "data": 3}
    total = rng.beta(2, 198)
    logic, timing, _ = total * rng.dirichlet(4 * rng.dirichlet([n + 0.5 for n in anomalies.values()]))
    modes = Suballocation("modes", Probability("total", Beta(2, 198)), anomalies=anomalies, concentration=4)
    tests = demands(rng, logic, 500)
    truth = {"modes.logic": logic, "modes.timing": timing, "total": total}
    return Trial([Probability("tested", modes["logic"], tests)], truth, {"modes.logic": tests})


def mission(rng: Rng) -> Trial:
    """A routine and an off-nominal scenario of ten hours, and a record of whole missions."""
    cruise, leak, response = lognormal(rng, 1e-4, 5), rng.gamma(1.6) / 400, rng.beta(1, 19)
    risk = 1 - math.exp(-10 * cruise) + 10 * leak * response
    scenario = OffNominal(
        trigger_rate=Rate("leak", Gamma(1.6, 400), exposure(rng, leak, 500)),
        response=Probability("response", Beta(1, 19), demands(rng, response, 30)),
    )
    routine = Routine(rate=Rate("cruise", Lognormal(median=1e-4, error_factor=5)))
    block = Mission("flight", routine={"cruise": routine}, off_nominal={"leak": scenario}, duration=10)
    flown = demands(rng, risk, 1000)
    truth = {"flight": risk, "cruise": cruise, "response": response}
    return Trial([Probability("flown", block, flown)], truth, {"flight": flown})


def flowgraph(rng: Rng) -> Trial:
    """A tank is high at step 2 if its sensor reads low, or if its valve stuck by the step before."""
    sensor = rng.dirichlet((60, 1, 1))
    low, stuck = sensor[1], lognormal(rng, 5e-3, 5, most=1)
    top = 1 - (1 - low) * (1 - stuck) ** 2
    states = ("ok", "low", "high")
    counts = dict(zip(states, rng.multinomial(50, sensor).tolist(), strict=True))
    conditions = {
        "sensor": ConditionNode(states, dirichlet={"ok": 60, "low": 1, "high": 1}, counts=counts),
        "valve": ConditionNode(
            ("ok", "stuck"), {"stuck": Lognormal(median=5e-3, error_factor=5)}, timing="persistent"
        ),
    }
    table = [("low", "*", "high"), ("*", "stuck", "high"), ("ok", "ok", "normal"), ("high", "ok", "normal")]
    level = ProcessNode(("normal", "high"), table, transition=("sensor", "valve"), initial="normal")
    block = Flowgraph("tank", "level.high", conditions=conditions, processes={"level": level}, steps=2)
    tests = demands(rng, top, 200)
    truth = {"tank": top, "tank.sensor.low": low, "tank.valve.stuck": stuck}
    return Trial([Probability("tested", block, tests)], truth, {"tank": tests})


def net(rng: Rng) -> Trial:
    """Two exponential steps in a row against a deadline, one of them with timed runs."""
    sense, close = rng.gamma(8), lognormal(rng, 5, 2)
    late = math.exp(-sense) + sense * math.exp(-sense) * math.expm1(sense - close) / (sense - close)
    steps = {
        "sense": Transition(
            "armed", "sensed", rate=Gamma(8, 1), durations=rng.exponential(1 / sense, 5).tolist()
        ),
        "close": Transition("sensed", "shut", rate=Lognormal(median=5, error_factor=2)),
    }
    block = PetriNet(
        "valve", {"armed": 1, "sensed": 0, "shut": 0}, steps, target="shut", deadline=1, unit="second"
    )
    tests = demands(rng, late, 100)
    truth = {"valve": late, "valve.rate.sense": sense, "valve.rate.close": close}
    return Trial([Probability("tested", block, tests)], truth, {"valve": tests})
