"""SICA, ORCAS and BAHAMAS under NUTS, in one model, against answers found without it."""

import numpy as np
import pytest

from bayesrel.inference.sampling import fit
from bayesrel.methods.bahamas.block import Bahamas
from bayesrel.methods.bahamas.tasks import LifeCycleTask
from bayesrel.methods.fault_trees.basic_event import BasicEvent
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from bayesrel.methods.orcas.block import Orcas
from bayesrel.methods.orcas.modes import FailureModes
from bayesrel.methods.sica.block import Sica
from bayesrel.methods.sica.module import SoftwareModule
from bayesrel.model.evidence import Demands

FOUND = {"algorithm": 2, "checking": 6}
SYSTEM_TESTS = Demands(1, 3000)
SOFTWARE = Sica(
    "app",
    {name: SoftwareModule("medium or high", sil="1 or 2", evidence=Demands(0, 500)) for name in "abc"},
    functions={"trip": ["a", "b"]},
    evidence={"trip": Demands(0, 1000)},
    spurious_share=0.2,
)
SENSOR = Orcas("sensor", FOUND, exposure=10687, modes=FailureModes(kind="uif", not_applicable=["B"]))
TASKS = [
    LifeCycleTask("concept", "D1", 1, 1),
    LifeCycleTask("design", "OC", 1.5, 0.9),
    LifeCycleTask("testing", "D2", 1, 0.5),
]
LIFE_CYCLE = Bahamas("life", TASKS, Demands(0, 10_000))


def tree(evidence):
    events = {
        "software": SOFTWARE["trip.failure_to_actuate"],
        "sensor": BasicEvent("stale", "mission", rate=SENSOR, time=1),
    }
    return FaultTree("system", "software or sensor", events=events, evidence=evidence)


@pytest.fixture(scope="module")
def posterior():
    return fit(tree(SYSTEM_TESTS), LIFE_CYCLE, progress=False)


def test_the_diagnostics_are_clean(posterior):
    assert posterior.statistics
    assert posterior.diagnostics.ok, posterior.diagnostics.messages


def test_system_tests_update_the_software_and_the_sensor(posterior):
    before = fit(tree(None), method="exact", draws=100_000, seed=2)
    weights = np.exp(SYSTEM_TESTS.log_likelihood(before.draws("system")))
    for name in set(before.values) - set(before.model.constants):
        summary = posterior.summary(name)
        assert not summary.exact
        expected = np.average(before.draws(name), weights=weights)
        assert summary.mean == pytest.approx(expected, abs=4 * summary.mcse["mean"]), name


def test_nuts_on_bahamas_agrees_with_exact_draws(posterior):
    exact = fit(LIFE_CYCLE, method="exact", draws=50_000, seed=2)
    for name in ("life", "life.uca_a", "life.checking", "life.documentation"):
        summary = posterior.summary(name)
        for figure in ("mean", "median", "p95"):
            expected = getattr(exact.summary(name), figure)
            assert getattr(summary, figure) == pytest.approx(expected, abs=4.5 * summary.mcse[figure]), name
