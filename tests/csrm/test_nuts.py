"""One NUTS fit of every CSRM block with evidence on it, held against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from bayesrel import Beta, Claim, Demands, Probability, fit
from bayesrel.assurance.allocation import allocate_tests
from bayesrel.methods.csrm.mission import Mission, OffNominal
from bayesrel.methods.csrm.software_risk import SoftwareRisk
from bayesrel.methods.csrm.suballocation import Suballocation
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from bayesrel.methods.flowgraphs.block import Flowgraph
from bayesrel.methods.flowgraphs.nodes import ConditionNode
from tests.support import close

SEEN = {"control": 8, "redundancy": 3, "events": 1}


@pytest.fixture(scope="module")
def posterior():
    fixed = Suballocation("fixed", Beta(3.5, 310.5), weights=SEEN)
    counted = Suballocation("counted", Beta(3.5, 310.5), anomalies=SEEN)
    sensor = ConditionNode(["ok", "high", "low"], dirichlet={"ok": 30, "high": 1, "low": 2})
    flowgraph = Flowgraph("graph", "not sensor.ok", conditions={"sensor": sensor})
    response = Probability("response", Beta(2, 20))
    mission = Mission("mission", off_nominal={"leak": OffNominal(trigger=0.1, response=response)})
    risk = SoftwareRisk(
        "risk",
        FaultTree("pra", "leak and code", events={"leak": 0.1, "code": Beta(2, 20)}),
        software=["code"],
    )
    # In series, Beta(1, 100) and Beta(1, 101) make Beta(2, 100).
    parts = {"a": Probability("a", Beta(1, 100)), "b": Probability("b", Beta(1, 101))}
    return fit(
        Probability("fixed_updated", fixed["redundancy"], Demands(1, 200)),
        Probability("counted_updated", counted["control"], Demands(2, 100)),
        Probability("graph_updated", flowgraph, Demands(1, 40)),
        Probability("mission_updated", mission, Demands(3, 100)),
        Probability("risk_updated", risk["c"], Demands(3, 100)),
        FaultTree("system", "a or b", events=parts, evidence=Demands(1, 300)),
        draws=4000,
        progress=False,
    )


def assert_draws_follow(posterior, name, cdf):
    levels, ess = np.array([0.05, 0.5, 0.95]), posterior.mixing(name).ess
    reached = cdf(np.quantile(posterior.draws(name), levels))
    assert ess > 400
    assert np.all(np.abs(reached - levels) < 4 * np.sqrt(levels * (1 - levels) / ess))


def test_an_updated_part_is_exact_and_nuts_agrees(posterior):
    exact = stats.beta(3.5 / 4 + 1, 314 - 3.5 / 4 + 199)
    assert posterior.summary("fixed_updated").exact
    assert posterior.upper_bound("fixed_updated") == close(exact.ppf(0.95))
    assert_draws_follow(posterior, "fixed.redundancy", exact.cdf)


def test_uncertain_weights(posterior):
    shapes = 3.5 * stats.beta.ppf((np.arange(20_000) + 0.5) / 20_000, 8.5, 5)
    masses = special.softmax(stats.betabinom.logpmf(2, 100, shapes, 314 - shapes))

    def cdf(x):
        return stats.beta.cdf(np.asarray(x)[..., None], shapes + 2, 314 - shapes + 98) @ masses

    assert cdf(posterior.upper_bound("counted_updated")) == close(0.95, 1e-5)
    assert_draws_follow(posterior, "counted.control", cdf)


def test_a_flowgraph(posterior):
    assert_draws_follow(posterior, "graph", stats.beta(4, 69).cdf)


@pytest.mark.parametrize("name", ["response", "pra.code"])
def test_evidence_on_a_risk_updates_the_response(posterior, name):
    grid = np.linspace(0, 1, 20_001)
    mass = np.cumsum(stats.beta.pdf(grid, 2, 20) * stats.binom.pmf(3, 100, 0.1 * grid))
    assert_draws_follow(posterior, name, lambda x: np.interp(x, grid, mass / mass[-1]))


def system_confidence(plan, below):
    """The system's posterior is Beta(3, 399) before the plan; quadrature over both parts after it."""
    edges = np.linspace(0, 0.2, 1201) ** 2
    a, b = np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * 2)
    top, tests = a + b - a * b, plan.tests
    mass = np.outer(np.diff(edges), np.diff(edges)) * top * (1 - top) ** (299 + tests["system"])
    mass *= (1 - a) ** (99 + tests.get("a", 0)) * (1 - b) ** (100 + tests.get("b", 0))
    return mass[top <= below].sum() / mass.sum()


@pytest.mark.parametrize(("cost", "uses_the_system"), [(1.5, True), (3, False)])
def test_allocation_weighs_system_tests_against_component_tests(posterior, cost, uses_the_system):
    plan = allocate_tests(posterior, Claim("system", 2e-3), {"a": 1, "b": 1, "system": cost})
    # A test of this series system is a test of each part.
    needed = next(n for n in range(10_000) if stats.beta.cdf(2e-3, 3, 399 + n) >= 0.953)  # with the allowance
    assert plan.cost == close(needed * min(cost, 2), 0.02)
    assert (plan.tests["system"] > needed / 2) == uses_the_system
    assert system_confidence(plan, 2e-3) == pytest.approx(plan.achieved, abs=4 * plan.mcse + 2e-4)


def test_allocation_among_components_and_their_system(posterior):
    plan = allocate_tests(posterior, Claim("system", 2e-3), {"a": 1, "b": 1, "system": 3})
    assert plan.status == "planned"
    assert 0.95 <= system_confidence(plan, 2e-3) == pytest.approx(plan.achieved, abs=4 * plan.mcse)
