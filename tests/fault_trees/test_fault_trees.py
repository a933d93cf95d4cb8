import pickle

import numpy as np
import pytest

from bayesrel.errors import InputError
from bayesrel.methods.fault_trees.basic_event import BasicEvent
from bayesrel.methods.fault_trees.common_cause import CommonCause, CommonCauseGroup
from bayesrel.methods.fault_trees.drawing import MOST_NODES, draw_fault_tree
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from bayesrel.model.block import Values
from bayesrel.model.evidence import Demands
from bayesrel.model.graph import Model
from bayesrel.model.parameters import Parameter, Probability, Rate
from bayesrel.model.priors import Beta, Gamma
from tests.fault_trees.tools import point, section, solved, table
from tests.logic.random_trees import enumerated, random_gates, truth_tables
from tests.support import close


@pytest.mark.parametrize(("k", "expected"), [(2, 5.99992e-10), (3, 3.99997e-15), (4, 1e-20)])
def test_k_of_four(k, expected):
    tree = FaultTree("t", f"atleast({k}, a, b, c, d)", events=dict.fromkeys("abcd", 1e-5))
    assert point(tree) == close(expected, 1e-8)


def test_events_with_one_uncertain_probability_take_the_same_draw():
    p = Probability("p", Beta(2, 8))
    summary = solved(FaultTree("t", "a and b", events={"a": p, "b": p})).summary("t")
    assert summary.exact
    assert (summary.mean, summary.point) == close((2 * 3 / (10 * 11), 0.04), 1e-6)


def test_several_tops_and_house_events():
    tops = {"on": "a and running", "off": "a and not running", "always": "running"}
    tree = FaultTree("t", tops, events={"a": 0.1, "running": True})
    assert [point(tree, part) for part in tops] == [0.1, 0, 1]
    assert "House events set to true: 'running'." in tree.assumptions()
    assert sum("Nothing can be ranked" in finding for finding in section(tree).findings) == 2


def test_attached_software_is_one_event_across_channels():
    tree = FaultTree(
        "t", "a and b", events={"a": 0.1, "b": 0.1, "code": 0.01}, attach={"a": "code", "b": "code"}
    )
    assert point(tree) == close(0.01 + 0.99 * 0.01)


def test_attachments_follow_each_other():
    tree = FaultTree("t", "a", events={"a": 0.5, "b": 0.5, "c": 0.5}, attach={"a": "b", "b": "c"})
    assert point(tree) == close(0.875)


def test_adapting_rebinds_events_and_replaces_gates():
    tree = FaultTree("t", "g and c", gates={"g": "a or b"}, events={"a": 0.1, "b": 0.2, "c": 0.5})
    assert point(tree.adapted(events={"c": 0.25})) == close(0.28 * 0.25)
    assert point(tree.adapted(events={"g": 0.3})) == close(0.15)
    assert point(tree.adapted(gates={"c": "a"})) == close(0.1)
    assert point(tree.adapted(events={"code": 0.5}, attach={"g": "code"})) == close(0.64 * 0.5)
    with pytest.raises(InputError, match="Did you mean 'c'"):
        tree.adapted(events={"cc": 0.25})


def test_a_change_cannot_miss_the_copies_of_a_gate():
    tree = FaultTree(
        "t", "g and 'g[h=true]'", gates={"g": "a", "g[h=true]": "b"}, events={"a": 0.1, "b": 0.1}
    )
    with pytest.raises(InputError, match="use its copy"):
        tree.adapted(events={"code": 0.5}, attach={"g": "code"})
    both = tree.adapted(events={"code": 0.5}, attach={"g": "code", "g[h=true]": "code"})
    assert point(both) == close(0.505)


def test_odd_names_survive_a_copy():
    tree = FaultTree("t", "'pump a' or x", gates={"x": "'and'"}, events={"pump a": 0.5, "and": 0.5})
    assert point(pickle.loads(pickle.dumps(tree.adapted()))) == 0.75


def train(name, **keys):
    return FaultTree(
        name,
        "down",
        gates={"down": f"{name}_pump or power"},
        events={f"{name}_pump": 0.1, "power": 0.01},
        **keys,
    )


def test_linked_trees_share_their_events():
    both = FaultTree("both", "x and y", events={"x": train("left"), "y": train("right")})
    assert point(both) == close(0.01 + 0.99 * 0.01)
    assert any("they share 'power'" in said for said in both.assumptions())


def test_a_tree_linked_by_two_routes_is_drawn_in_once():
    left = train("left")
    middle = FaultTree("middle", "x or valve", events={"x": left, "valve": 0.5})
    for events in ({"x": left, "y": middle}, {"y": middle, "x": left}):
        assert point(FaultTree("t", "x and y", events=events)) == close(point(left))


def test_a_group_may_span_linked_trees():
    group = CommonCauseGroup(["left_pump", "right_pump"], CommonCause("c", "beta", [0.1]))
    both = FaultTree("both", "x and y", events={"x": train("left"), "y": train("right")}, groups={"g": group})
    assert point(both) == close(1 - 0.99 * 0.99 * (1 - 0.09**2))


def test_evidence_on_a_linked_tree_stays_in_the_model():
    inner = FaultTree("inner", "a", events={"a": Beta(1, 9)}, evidence=Demands(0, 10))
    assert "inner" in Model([FaultTree("outer", "x", events={"x": inner})]).informers


def test_one_name_with_two_probabilities_is_refused():
    with pytest.raises(InputError, match="'power' of the linked tree 'left' is defined differently"):
        FaultTree("t", "x and power", events={"x": train("left"), "power": 0.5})


def test_doubtful_composition_is_warned_of():
    left = train("left")
    (warning,) = section(FaultTree("t", "x and y", events={"x": left, "y": left})).warnings
    assert "one and the same event" in warning
    hidden = FaultTree("t", "x and y", events={"x": Probability("alias", left), "y": train("right")})
    (warning,) = section(hidden).warnings
    assert "takes 'x', 'power' as independent" in warning
    (warning,) = section(FaultTree("t", "a", events={"a": 0.1, "forgotten": 0.1})).warnings
    assert "'forgotten'" in warning


def test_a_misspelt_member_is_warned_of():
    group = CommonCauseGroup(["a", "bb"], CommonCause("c", "beta", [0.1]), probability=0.1)
    assert "'bb'" in section(FaultTree("t", "a and b", events={"b": 0.1}, groups={"g": group})).warnings[0]


@pytest.mark.parametrize("seed", range(15))
def test_frequency_is_the_flow_into_failed_states(seed):
    events, gates = random_gates(seed, coherent=True, events=6, size=5)
    rates = dict(zip(events, np.random.default_rng(seed).uniform(0.01, 0.3, 6).tolist(), strict=True))
    models = {e: BasicEvent(e, "repairable", rate=rate, repair_time=2) for e, rate in rates.items()}
    p, tables = {e: 2 * rate / (1 + 2 * rate) for e, rate in rates.items()}, truth_tables(events, gates)
    flow = 0
    for i, event in enumerate(events):
        tables["tips"] = ~tables["top"] & tables["top"][np.arange(64) | 1 << i]
        flow += rates[event] * enumerated(tables, "tips", p)
    assert point(FaultTree("t", "top", gates=gates, events=models, per="day")) == close(24 * flow)


def test_a_rate_starts_the_top_and_a_probability_enables_it():
    events = {"surge": Rate("surge", Gamma(2, 100), unit="day"), "guard": Beta(1, 9)}
    tree = FaultTree("t", "surge and guard", events=events, per="year")
    posterior = solved(tree, draws=400)
    assert posterior.draws("t") == close(365 * posterior.draws("surge") * posterior.draws("t.guard"))
    found = tree.explain(posterior)
    assert table(found, "t.cut_sets")["guard and surge"]["per year"] == close(0.73)
    importance = table(found, "t.event_importance")
    assert (importance["guard"]["risk increase"], importance["surge"]["risk increase"]) == (close(10), None)


def test_a_frequency_needs_no_more_than_its_inputs():
    event = BasicEvent(
        "e", "repairable", rate=Rate("rate", 0.01), repair_time=Parameter("time", 5, unit="hour")
    )
    tree = FaultTree("t", "a", events={"a": event}, per="hour")
    points = solved(tree).points
    assert tree.compute(Values({q.name: points[q.name] for q in tree.inputs}), np)[""] == close(0.01 / 1.05)


def test_a_cut_set_that_no_rate_starts_is_warned_of():
    tree = FaultTree("t", "surge or stuck", events={"surge": Rate("r", 1.0), "stuck": 0.1}, per="hour")
    assert "by themselves" in section(tree).warnings[0]


@pytest.mark.parametrize(
    ("top", "keys", "message"),
    [
        ("a or bb", {"events": {"a": 0.1, "b": 0.1}}, "top: unknown event or gate 'bb'. Did you mean 'b'"),
        ("g", {"gates": {"g": "h", "h": "g"}}, "cycle"),
        ("a", {"events": {"a": 1.5}}, "from 0 to 1"),
        ("a", {"events": {"a": Rate("r", 1.0)}}, "named model"),
        ("a", {"events": {"a": 0.1}, "gates": {"a": "true"}}, "both a gate and an event"),
        ("a", {"events": {"a": 0.1}, "attach": {"b": "a"}}, "attach: unknown"),
        ("a", {"events": {"a": 0.1}, "components": {"c": ["b"]}}, "component 'c'"),
        ("a", {"events": {"a": 0.1}, "per": "year"}, "none of its events has a rate"),
        ("a and not b", {"events": {"a": Rate("r", 1.0), "b": Rate("s", 1.0)}, "per": "hour"}, "negates"),
        ({"x": "a"}, {"events": {"a": 0.1}, "evidence": Demands(0, 1)}, "names no top"),
        ("a", {"events": {"a": 0.0}, "evidence": Demands(1, 1)}, "impossible"),
        ({}, {}, "no top"),
        ("a", {"events": ["a"]}, "give a dict"),
        ("a", {"events": {1: 0.1}}, "must map names"),
        (3, {}, "give a formula"),
    ],
)
def test_refusals(top, keys, message):
    with pytest.raises(InputError, match=message):
        solved(FaultTree("t", top, **keys))


def test_a_small_tree_is_drawn_whole():
    graph = draw_fault_tree(
        FaultTree(
            "t", "g or (a and b)", gates={"g": "atleast(2, a, b, c)"}, events=dict.fromkeys("abc", 0.1)
        ),
        "",
    )
    labels = {node.id: node.label for node in graph.nodes}
    drawn = {(labels[edge.source], labels[edge.target]) for edge in graph.edges}
    assert drawn == {("t", "g"), ("t", "AND"), ("AND", "a"), ("AND", "b"), ("g", "a"), ("g", "b"), ("g", "c")}


def test_a_deep_tree_is_solved_and_its_top_levels_drawn():
    gates = {f"g{i}": f"e{i} or g{i + 1}" for i in range(3000)} | {"g3000": "false"}
    tree = FaultTree("t", "g0", gates=gates, events={f"e{i}": 1e-6 for i in range(3000)})
    assert point(tree) == close(1 - (1 - 1e-6) ** 3000)
    (graph,) = section(tree).figures
    assert graph.title == "The top levels of t"
    assert len(graph.nodes) <= MOST_NODES
