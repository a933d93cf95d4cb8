import math

import numpy as np
import pytest
from scipy import stats

from bayesrel.methods.fault_trees.basic_event import BasicEvent
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from bayesrel.methods.fault_trees.importance import MEASURES, Importance
from bayesrel.model.parameters import Parameter, Probability, Rate
from bayesrel.model.priors import Beta, Lognormal
from tests.fault_trees.tools import section, solved, table
from tests.logic.random_trees import enumerated, random_gates, truth_tables
from tests.support import close


def by_enumeration(tables, p, events):
    def risk(change):
        return enumerated(tables, "top", p | {event: change(p[event]) for event in events})

    whole, never, always = risk(lambda x: x), risk(lambda x: 0), risk(lambda x: 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        sensitivity = risk(lambda x: min(1, 10 * x)) / risk(lambda x: x / 10)
        return [1 - never / whole, whole / never, always / whole, always - never, sensitivity]


@pytest.mark.parametrize("seed", range(25))
def test_every_measure_against_enumeration(seed):
    events, gates = random_gates(seed, coherent=seed % 2 == 0)
    p = dict(zip(events, np.random.default_rng(seed).uniform(0.01, 0.3, 9).tolist(), strict=True))
    p["e1"] = p["e0"]
    shared = Probability("shared", p["e0"])
    tree = FaultTree(
        "t", "top", gates=gates, events=p | {"e0": shared, "e1": shared}, components={"c": events[2:5]}
    )
    importance, tables = Importance(tree, "", solved(tree).points), truth_tables(events, gates)
    for measures, sets in (
        (importance.of_events(importance.events), [[event] for event in importance.events]),
        (importance.of_parameters(list(importance.parameters)), [events[:2]] * len(importance.parameters)),
        (importance.of_components(list(importance.components)), [events[2:5]] * len(importance.components)),
    ):
        for i, changed in enumerate(sets):
            found = [measures[measure][i, 0] for measure in MEASURES]
            assert found == pytest.approx(
                by_enumeration(tables, p, changed), rel=1e-9, abs=1e-13, nan_ok=True
            )


def test_a_minor_event_keeps_its_digits():
    rows = table(section(FaultTree("t", "a or b", events={"a": 0.5, "b": 1e-25})), "t.event_importance")
    assert rows["b"]["Fussell-Vesely"] == close(1e-25)


def test_a_parameter_acts_through_every_model_that_uses_it():
    time = Parameter("time", 10, unit="hour")
    events = {e: BasicEvent(e, "mission", rate=Rate(f"{e}_rate", 1e-9), time=time) for e in "ab"}
    rows = table(section(FaultTree("t", "a and b", events=events)), "t.parameter_importance")
    assert (rows["time"]["sensitivity"], rows["a_rate"]["sensitivity"]) == close((1e4, 1e2), 1e-6)
    assert (rows["time"]["risk increase"], rows["a_rate"]["risk increase"]) == close((1e16, 1e8), 1e-6)
    assert rows["time"]["risk decrease"] == math.inf


def test_intervals_follow_the_posterior():
    found = section(FaultTree("t", "a and b", events={"a": Beta(20, 80), "b": 0.1}), draws=1000)
    low, high = (table(found, "t.importance_intervals")[f"event b, {end}"] for end in ("p05", "p95"))
    assert (low["Birnbaum"], high["Birnbaum"]) == close(stats.beta.ppf([0.05, 0.95], 20, 80), 0.04)
    assert low["risk decrease"] == math.inf


def test_shares_of_uncertainty_in_a_product_of_lognormals():
    factors = {"a": 10, "b": 3, "idle": 10}
    events = {
        e: Probability(e, Lognormal(median=1e-20 if e == "idle" else 1e-5, error_factor=f))
        for e, f in factors.items()
    }
    rows = table(
        section(FaultTree("t", "a and b or idle", events=events), draws=20_000), "t.uncertainty_shares"
    )
    share = math.log(10) ** 2 / (math.log(10) ** 2 + math.log(3) ** 2)
    assert {name: row["share"] for name, row in rows.items()} == pytest.approx(
        {"a": share, "b": 1 - share}, abs=0.015
    )
