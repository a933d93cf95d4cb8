import math
from itertools import product

import numpy as np
import pytest

from bayesrel import InputError, fit
from bayesrel.logic.formula import Gate, holds
from bayesrel.methods.csrm.software_risk import SoftwareRisk
from bayesrel.methods.fault_trees.common_cause import CommonCause, CommonCauseGroup
from bayesrel.methods.fault_trees.event_tree import EventTree, NumericEventTree
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from tests.support import close

EVENTS = {"valve": 0.01, "leak": 0.1, "jam": 0.2, "target": 0.02, "thrust": 0.05}
TOP = "valve or target or ((leak or jam) and thrust)"


@pytest.mark.parametrize("seed", range(10))
def test_types_divide_the_risk_as_brute_force_does(seed):
    rng = np.random.default_rng(seed)
    events = {f"e{i}": rng.uniform(0.05, 0.5) for i in range(7)}
    software = {"e0", "e1", "e2"}
    sets = [set(rng.choice(list(events), rng.integers(1, 4), replace=False).tolist()) for _ in range(6)]
    sets.append(set(events))
    top = Gate("or", tuple(Gate("and", tuple(sorted(s))) for s in sets))
    risk = SoftwareRisk("r", FaultTree("t", top, events=events), software=sorted(software))

    def kind(events):
        return "a" if not events & software else "b" if events <= software else "c"

    expected = dict.fromkeys("abc", 0.0)
    for states in product([False, True], repeat=7):
        if holds(top, failed := {e for e, x in zip(events, states, strict=True) if x}):
            first = min(kind(s) for s in sets if s <= failed)
            expected[first] += math.prod(p if e in failed else 1 - p for e, p in events.items())
    posterior = fit(risk, method="exact")
    assert {k: posterior.points[f"r.{k}"] for k in "abc"} == close(expected)
    assert posterior.points["r"] + posterior.points["r.a"] == close(posterior.points["t"])
    minimal = {frozenset(s) for s in sets if not any(other < s for other in sets)}
    listed = risk.explain(posterior).tables[1].rows
    assert {(frozenset(row[0].split(" and ")), row[1]) for row in listed} == {
        (s, kind(s).upper()) for s in minimal
    }


def test_type_c_cut_sets_become_scenarios():
    risk = SoftwareRisk(
        "r", FaultTree("t", TOP, events=EVENTS), software=["target", "thrust"], risk_limit=1e-4
    )
    posterior = fit(risk, method="exact")
    (scenario,) = risk.scenarios(posterior)
    assert (scenario.software, scenario.triggers) == (("thrust",), (("jam",), ("leak",)))
    assert (scenario.trigger, scenario.response) == close((0.28 * 0.99, 0.05))
    assert risk.explain(posterior).tables[2].rows[0][-1] == close(1e-4 / (0.28 * 0.99))


def test_an_initiating_event_is_a_trigger():
    tree = EventTree("t", {"loss": "valve or target"}, initiator=0.1, per="year", events=EVENTS)
    points = fit(SoftwareRisk("r", tree["loss"], software=["target"]), method="exact").points
    assert [points[f"r.{k}"] for k in "abc"] == close([0.1 * 0.01, 0, 0.1 * 0.99 * 0.02])


def test_software_attached_to_hardware_and_its_common_cause():
    tree = FaultTree("t", "a and b", events={"a": 0.1, "b": 0.1}).adapted(
        events={"sa": 0.01, "sb": 0.01},
        attach={"a": "sa", "b": "sb"},
        groups={"code": CommonCauseGroup(["sa", "sb"], CommonCause("beta", "beta", [0.5]))},
    )
    points = fit(SoftwareRisk("r", tree, software=["sa", "sb"]), method="exact").points
    assert [points["r.a"], points["r.b"]] == close([0.01, 0.99 * (0.005 + 0.995 * 0.005**2)])


@pytest.mark.parametrize(("software", "message"), [([], "Name some"), (["thrus"], "Did you mean 'thrust'")])
def test_mistakes_are_named(software, message):
    with pytest.raises(InputError, match=message):
        SoftwareRisk("r", FaultTree("t", TOP, events=EVENTS), software=software)


@pytest.mark.parametrize("response", [0.0, 1.0])
def test_software_that_is_certain_is_still_software(response):
    tree = FaultTree(
        "t", "valve or (leak and thrust)", events={"valve": 0.01, "leak": 0.1, "thrust": response}
    )
    posterior = fit(risk := SoftwareRisk("r", tree, software=["thrust"]), method="exact", draws=4)
    assert [posterior.points[f"r.{kind}"] for kind in "abc"] == close([0.01, 0, 0.099 * response])
    assert risk.explain(posterior).tables


def test_a_tree_of_bare_numbers_has_no_types():
    tree = NumericEventTree("t", {"bad": "path"}, events={"path": 0.1}, end_states={"loss": ["bad"]})
    with pytest.raises(InputError, match="has no cut sets"):
        SoftwareRisk("r", tree["loss"], software=["path"])
