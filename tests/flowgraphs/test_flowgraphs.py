import pickle
from dataclasses import replace

import numpy as np
import pytest

import bayesrel as br
from bayesrel.errors import BayesrelError, InputError, LimitError
from bayesrel.formats.decision_table import read_decision_table
from bayesrel.inference.sampling import fit
from bayesrel.limits import size_limits
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from bayesrel.methods.flowgraphs.block import Flowgraph
from bayesrel.methods.flowgraphs.nodes import ConditionNode, ProcessNode
from tests.flowgraphs.random_flowgraphs import brute_force, histories, random_flowgraph, simulate
from tests.support import close

STATES = ["ok", "high", "low"]
ROWS = [["ok", "ok", "ok"], ["ok", "stuck", "high"], ["high", "*", "high"], ["low", "-", "low"]]


def tank(rows=ROWS, timing="persistent", top="level.high", steps=3, **level):
    box = {"transition": ["level", "valve"], "initial": "ok"} | level
    return Flowgraph(
        "tank",
        top,
        steps=steps,
        conditions={"valve": ConditionNode(["ok", "stuck"], {"stuck": 0.1}, timing=timing)},
        processes={"level": ProcessNode(STATES, rows, **box)},
    )


def solved(*blocks, draws=4):
    return fit(*blocks, method="exact", draws=draws)


@pytest.mark.parametrize("seed", range(40))
def test_random_flowgraphs_equal_brute_force(seed):
    flowgraph = random_flowgraph(seed)
    probability, primes = brute_force(flowgraph)
    posterior = solved(flowgraph)
    found = flowgraph.prime_implicants(posterior, 10**6)
    assert posterior.summary("f").mean == close(probability)
    assert {frozenset(one.states): one.probability for one in found} == close(primes)
    assert [one.probability for one in found] == close(sorted(primes.values(), reverse=True), 1e-8)
    orders = [len(states) for states in primes]
    assert flowgraph.deduced().count_by_order() == {order: orders.count(order) for order in orders}


@pytest.mark.parametrize("seed", range(10))
def test_a_trace_equals_a_simulation(seed):
    flowgraph, rng = random_flowgraph(seed), np.random.default_rng(seed)
    listed = {node: list(histories(c, flowgraph.steps)) for node, c in flowgraph.conditions.items()}
    given = {node: own[rng.integers(len(own))] for node, own in listed.items()}
    scenario = [f"{node}.{state}.{t}" for node, history in given.items() for t, state in enumerate(history)]
    assert flowgraph.trace(scenario) == simulate(flowgraph, given)


@pytest.mark.parametrize(
    ("timing", "probability", "implicants"),
    [
        ("constant", 0.1, {"valve.stuck"}),
        ("persistent", 1 - 0.9**3, {"valve.stuck.2"}),
        ("transient", 1 - 0.9**3, {"valve.stuck.0", "valve.stuck.1", "valve.stuck.2"}),
    ],
)
def test_timings(timing, probability, implicants):
    posterior = solved(flowgraph := tank(timing=timing))
    assert posterior.summary("tank").mean == close(probability)
    assert posterior.summary("tank").exact
    assert {" ".join(one.states) for one in flowgraph.prime_implicants(posterior)} == implicants


def test_a_persistent_failure_holds_from_its_step():
    assert tank().trace(["valve.stuck.1"]) == {
        "valve": ["ok", "stuck", "stuck", "stuck"],
        "level": ["ok", "ok", "high", "high"],
    }
    with pytest.raises(InputError, match="cannot both hold"):
        tank().trace(["valve.stuck.1", "valve.ok.2"])


def test_many_steps_need_no_recursion():
    assert solved(tank(steps=1200, timing="constant")).summary("tank").mean == close(0.1)


def test_counts_give_dirichlet_uncertainty():
    sensor = ConditionNode(STATES, counts={"ok": 20, "high": 3, "low": 1}, dirichlet=dict.fromkeys(STATES, 1))
    flowgraph = Flowgraph("f", {"low": "s.low", "off": "not s.ok"}, conditions={"s": sensor})
    posterior = solved(flowgraph, draws=100_000)
    for part, shape in (("low", 2), ("off", 6)):
        x, mean = posterior.draws(f"f.{part}"), shape / 27
        assert (x.mean(), x.var()) == close((mean, mean * (1 - mean) / 28), 0.03)


def test_in_a_tree_the_implicants_keep_states_exclusive():
    sensor = ConditionNode(STATES, {"high": 0.2, "low": 0.3})
    flowgraph = Flowgraph("f", {"high": "s.high", "low": "s.low"}, conditions={"s": sensor})
    tops = {"both": "a and b", "either": "a or b"}
    linked = FaultTree(
        "linked", tops, events={"a": flowgraph.implicants["high"], "b": flowgraph.implicants["low"]}
    )
    apart = FaultTree("apart", tops, events={"a": flowgraph["high"], "b": flowgraph["low"]})
    points = solved(linked, apart).points
    assert (points["linked.both"], points["linked.either"]) == close((0, 0.5))
    assert (points["apart.both"], points["apart.either"]) == close((0.06, 0.44))


def test_uncertain_states_that_can_pass_one_are_refused():
    sensor = ConditionNode(STATES, {"high": br.Uniform(), "low": br.Uniform()})
    with pytest.raises(InputError, match="sum to more than 1"):
        solved(Flowgraph("f", "s.low", conditions={"s": sensor}), draws=100)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rows": ROWS[:3]}, r"incomplete.*\(level = low, valve = ok\), \(level = low, valve = stuck\)"),
        (
            {"rows": [*ROWS, ["*", "stuck", "high"]]},
            r"row 4 and row 5 contradict.*level = low, valve = stuck",
        ),
        ({"rows": [*ROWS, ["ok", "stuk", "high"]]}, "row 5: unknown state.*Did you mean 'stuck'"),
        ({"rows": [["ok", "ok"]]}, "row 1: .*give 3 entries"),
        ({"transition": (), "transfer": ["level", "valve"], "initial": None}, "loop within one step"),
        ({"initial": None}, "Give its `initial` state"),
        ({"initial": "valve"}, "other states"),
        ({"top": "level.high.4"}, "from 0 to 3"),
        ({"top": "levl.high"}, "Did you mean 'level'"),
        ({"timing": "lasting"}, "unknown timing"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        tank(**changes)


def test_damaged_tables_give_a_result_or_a_refusal():
    rng, solutions = np.random.default_rng(0), 0
    for _ in range(200):
        rows = [list(row) for row in ROWS]
        rows[rng.integers(4)][rng.integers(3)] = rng.choice(
            np.array(["", "*", "|", "OK ", "ok|low", 3, None], object)
        )
        try:
            solutions += 0 <= solved(tank(rows)).points["tank"] <= 1
        except BayesrelError:
            continue
    assert 0 < solutions < 200


def test_past_the_limit_the_probability_and_cut_sets_remain():
    posterior = solved(flowgraph := tank(timing="transient", steps=30))
    with size_limits(nodes=300):
        with pytest.raises(LimitError):
            flowgraph.deduced()
        section = flowgraph.explain(posterior)
    assert "only its cut sets" in section.warnings[0]
    assert section.tables[0].rows[0][1] == close(0.1)


def test_a_top_that_cannot_occur_is_warned_of():
    flowgraph = replace(tank(), steps=0)
    assert "cannot occur" in flowgraph.explain(solved(flowgraph)).warnings[0]


def test_it_survives_pickling():
    solved(flowgraph := tank())
    assert solved(pickle.loads(pickle.dumps(flowgraph))).points["tank"] == close(0.271)


def test_a_table_reads_from_an_untidy_file(tmp_path):
    text = "Tank\n\nValve;Next level;LEVEL\nok;ok;ok\nStuck;high;ok\n;high;high\n-;low;low\n"
    (path := tmp_path / "level.csv").write_text(text, encoding="utf-16")
    rows, places = read_decision_table(path, ["level", "valve"], "level")
    assert solved(tank(rows)).points["tank"] == close(0.271)
    with pytest.raises(InputError, match=r"line 4 and .*line 5 contradict"):
        tank([rows[0], ["*", "*", "high"], *rows[2:]], places=places)


def test_pa1_has_the_implicants_of_table_3_3():
    model = br.load_study("pa1").model
    attitude = model.blocks["attitude"]
    found = attitude.prime_implicants(solved(attitude, draws=100))
    assert {(frozenset(one.states), one.type) for one in found} == {
        *((frozenset([state]), "A") for state in ("pintle.failed", "sensor.high", "sensor.low")),
        *(
            (frozenset([f"setpoint.{side}", f"algorithm.{state}"]), "B")
            for side in ("high", "low")
            for state in ("ok", "over")
        ),
    }


def test_states_are_not_refused_for_a_vague_prior_or_a_far_tail(bayesrel, write_study):
    study = write_study("""
        probability.low.evidence = [{ failures = 0, demands = 100 }]
        [flowgraph.f]
        top = "s.low or s.high"
        conditions.s = { states = ["ok", "high", "low"], probabilities = { high = 0.2, low = "low" } }
    """)
    finished = bayesrel("run", study, "--method", "exact", "--draws", 100, "--json")
    assert finished.json["quantities"]["f"]["mean"] == close(0.2 + 0.5 / 101, 1e-6)
