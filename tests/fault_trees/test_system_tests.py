"""The diagram inside the PyMC model."""

import warnings

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

from bayesrel.inference.sampling import fit
from bayesrel.methods.fault_trees.basic_event import BasicEvent
from bayesrel.methods.fault_trees.common_cause import CommonCause, CommonCauseGroup
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from bayesrel.methods.fault_trees.quantify import top_frequency, top_probabilities
from bayesrel.model.block import Values
from bayesrel.model.evidence import Demands, Exposure
from bayesrel.model.parameters import Probability, Rate
from bayesrel.model.priors import Beta, Gamma
from tests.logic.random_trees import random_gates
from tests.support import close

INTERPRETED = pytensor.compile.Mode(linker="py", optimizer=None)


def check_gradient(function, at):
    """`function(x, xp)` must have one value in NumPy and PyTensor, and the slope of central differences."""
    x = pt.dvector()
    y = function([x[i] for i in range(len(at))], pt)
    slope = pytensor.grad(y, x, disconnected_inputs="ignore")
    value, gradient = pytensor.function([x], [y, slope], mode=INTERPRETED, on_unused_input="ignore")(at)
    differences = [
        (function(list(at + step), np) - function(list(at - step), np)) / (2 * step.sum())
        for step in np.diag(1e-5 * at)
    ]
    assert value == close(function(list(at), np))
    assert gradient == pytest.approx(np.array(differences), rel=1e-6, abs=1e-9 * value / at.min())


@pytest.mark.parametrize("seed", range(12))
def test_the_gradient_matches_finite_differences(seed):
    coherent = seed % 2 == 0
    events, gates = random_gates(seed, coherent=coherent, events=6)
    diagram = FaultTree("t", "top", gates=gates, events=dict.fromkeys(events, 0.5)).diagram
    at = np.random.default_rng(seed).uniform(0.05, 0.6, 12)

    def named(x):
        return dict(zip(events, x, strict=True))

    check_gradient(lambda x, xp: top_probabilities(diagram, named(x), xp)[""], at[:6])
    if coherent:
        check_gradient(lambda x, xp: top_frequency(diagram, "", named(x[:6]), named(x[6:]), xp), at)


@pytest.mark.parametrize("rate", [1e-9, 1e-3])
def test_the_gradient_passes_through_event_models_and_groups(rate):
    event = BasicEvent("e", "tested", rate=Gamma(1, 1), test_interval=Gamma(1, 1), repair_time=8)
    model = CommonCause("c", "mgl", [Beta(1, 1), Beta(1, 1)])
    group = CommonCauseGroup(["a", "b", "c"], model, probability=event, diversity=0.25)
    tree = FaultTree("t", "atleast(2, a, b, c)", groups={"g": group})

    def top(x, xp):
        values = Values(zip(("e.rate", "e.test_interval", "c.beta", "c.gamma"), x, strict=True))
        values["e.rate"] = values["e.rate"] * rate
        values["e"] = event.compute(values, xp)[""]
        return tree.compute(values, xp)[""]

    check_gradient(top, np.array([1.0, 100, 0.1, 0.4]))


def test_a_frequency_of_mixed_events_has_one_value_in_both_forms():
    rate, guard = Rate("rate", Gamma(1, 1), unit="day"), Probability("guard")
    models = [
        BasicEvent("m", "mission", rate=rate, time=2),
        BasicEvent("r1", "repairable", rate=rate, repair_time=3),
        BasicEvent("r2", "repairable", rate=0.02, repair_time=30, unit="minute"),
        BasicEvent("i", "tested", rate=rate, test_interval=10, time=14),
    ]
    events = {model.name: model for model in models} | {"surge": rate, "guard": guard, "fixed": 0.3}
    tree = FaultTree("t", f"atleast(3, {', '.join(events)})", events=events, per="year")

    def top(x, xp):
        values = Values(rate=x[0], guard=x[1])
        values |= {model.name: model.compute(values, xp)[""] for model in models}
        return tree.compute(values, xp)[""]

    check_gradient(top, np.array([0.5, 0.2]))


@pytest.fixture(scope="module")
def posterior():
    sensor, voter = Probability("sensor", Beta(2, 38)), Probability("voter", Beta(1, 199))
    events = {"a": sensor, "b": sensor, "c": sensor, "voter": voter}
    trip = FaultTree("trip", "atleast(2, a, b, c) or voter", events=events, evidence=Demands(9, 300))
    part = BasicEvent("part", "repairable", rate=Rate("rate", Gamma(3, 100)), repair_time=5)
    pair = FaultTree(
        "pair", "a and b", events={"a": part, "b": part}, per="hour", evidence=Exposure(20, 1000)
    )
    alphas = CommonCause("c", "alpha", testing="staggered", observed=[30, 1.5, 0], prior=[1, 0.04, 0.04])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*object mode.*")
        return fit(trip, pair, alphas, draws=8000, progress=False)


def agrees(posterior, name, values, weights):
    summary = posterior.summary(name)
    assert not summary.exact
    assert summary.mcse["mean"] < 0.025 * summary.mean
    assert summary.mean == pytest.approx(np.average(values, weights=weights), abs=4 * summary.mcse["mean"])
    below = np.average(values <= summary.p95, weights=weights)
    assert below == pytest.approx(0.95, abs=4 * np.sqrt(0.05 * 0.95 / summary.ess_tail))


def test_system_tests_update_components_as_quadrature_does(posterior):
    levels = (np.arange(1500) + 0.5) / 1500
    s, v = np.meshgrid(0.4 * levels, 0.1 * levels)
    top = 1 - (1 - v) * (1 - 3 * s**2 + 2 * s**3)
    weights = stats.beta.pdf(s, 2, 38) * stats.beta.pdf(v, 1, 199) * top**9 * (1 - top) ** 291
    for name, values in (("sensor", s), ("voter", v), ("trip", top)):
        agrees(posterior, name, values, weights)


def test_observed_trips_update_a_rate_as_quadrature_does(posterior):
    rate = np.linspace(1e-5, 0.3, 30_000)
    frequency = 2 * rate * 5 * rate / (1 + 5 * rate) ** 2
    weights = stats.gamma.pdf(rate, 3, scale=0.01) * stats.poisson.pmf(20, 1000 * frequency)
    agrees(posterior, "rate", rate, weights)
    agrees(posterior, "pair", frequency, weights)


def test_nuts_mixes_on_small_dirichlet_weights(posterior):
    assert posterior.diagnostics.ok
    assert all(posterior.summary(f"c.alpha.{k}").sample_agrees for k in "123")
