import math
import pickle
import random

import numpy as np
import pytest
from scipy import stats

from bayesrel.errors import InputError, LimitError
from bayesrel.limits import size_limits
from bayesrel.logic.diagram import build_diagram
from bayesrel.logic.evaluation import value_and_gradient
from bayesrel.logic.formula import CycleError, Gate, holds
from bayesrel.logic.parser import parse_formula
from tests.logic.random_trees import enumerated, random_gates, truth_tables
from tests.support import close


def diagram_of(text, **options):
    return build_diagram({"top": parse_formula(text)}, **options)


def extreme_probabilities(seed, events):
    """p and 1 - p, ordinary or as near as 1e-30 to either end."""
    rng = random.Random(seed)
    small = {event: rng.choice([rng.random(), 10 ** rng.uniform(-30, 0)]) for event in events}
    pairs = {event: (x, 1 - x) if rng.random() < 0.7 else (1 - x, x) for event, x in small.items()}
    return {event: pair[0] for event, pair in pairs.items()}, {
        event: pair[1] for event, pair in pairs.items()
    }


@pytest.mark.parametrize("coherent", [True, False])
def test_random_trees_match_enumeration(coherent):
    for seed in range(300):
        events, gates = random_gates(seed, coherent=coherent)
        tables, (p, q) = truth_tables(events, gates), extreme_probabilities(seed, events)
        tops = ["top"] if seed % 3 else list(gates)[-4:]
        order = events[::-1] if seed % 5 == 0 else None
        diagram = build_diagram({top: top for top in tops}, gates, order=order)
        for top, probability in diagram.probability(p, q).items():
            assert probability == close(enumerated(tables, top, p, q)), seed


def test_conditional_probabilities_keep_their_digits():
    for seed in range(150):
        events, gates = random_gates(seed, coherent=seed % 2 == 0)
        tables, (p, q) = truth_tables(events, gates), extreme_probabilities(seed, events)
        diagram = build_diagram({top: top for top in (["top"] if seed % 3 else list(gates)[-3:])}, gates)
        result = diagram.conditionals("top", p, q)
        assert result.probability == close(enumerated(tables, "top", p, q))
        for row, event in enumerate(diagram.events):
            true, false = (enumerated(tables, "top", p | {event: x}, q | {event: 1 - x}) for x in (1, 0))
            assert (result.given_true[row], result.given_false[row]) == close((true, false)), seed
            assert result.birnbaum[row] == pytest.approx(true - false, rel=1e-9, abs=1e-13 * max(true, false))


def test_gradient_matches_finite_differences():
    for seed in range(60):
        diagram = build_diagram({"top": "top"}, random_gates(seed, events=14, size=20)[1])
        p, arrays = np.random.default_rng(seed).uniform(0.1, 0.9, len(diagram.events)), diagram.arrays("top")
        value, complement, gradient = value_and_gradient(p, 1 - p, *arrays)
        assert value == close(diagram.probability(dict(zip(diagram.events, p, strict=True)))["top"])
        assert value + complement == close(1)
        for slope, step in zip(gradient, 1e-4 * np.eye(len(p)), strict=True):
            up, down = (value_and_gradient(x, 1 - x, *arrays)[0] for x in (p + step, p - step))
            assert slope == pytest.approx((up - down) / 2e-4, rel=1e-7, abs=1e-10)


@pytest.mark.parametrize("draws", [0, 1, 65, 70_001])
def test_draws_equal_single_evaluations(draws):
    events, gates = random_gates(11, size=20)
    diagram, rng = build_diagram({name: name for name in gates}, gates), np.random.default_rng(1)
    shared = rng.random(draws)
    values = {event: (shared, 0.97, rng.random(draws) ** 8)[i % 3] for i, event in enumerate(events)}
    results, conditionals = diagram.probability(values), diagram.conditionals("top", values)
    assert conditionals.birnbaum.shape == (len(diagram.events), draws)
    assert conditionals.probability == close(results["top"])
    for draw in {0, draws // 2, draws - 1} if draws else ():
        one = {event: float(np.broadcast_to(value, draws)[draw]) for event, value in values.items()}
        assert {top: result[draw] for top, result in results.items()} == diagram.probability(one)
        assert conditionals.given_false[:, draw] == close(diagram.conditionals("top", one).given_false)


def test_a_tiny_probability_survives_negation_of_a_module():
    diagram = diagram_of("not (atleast(2, not a, not b, not c) and (d or not d)) and e")
    p = np.array([1e-15, 0.5, 1e-3])
    assert diagram.probability({"a": p, "b": p, "c": p, "e": 0.5})["top"] == close((3 - 2 * p) * p**2 / 2)


def test_a_wide_vote_is_binomial():
    names = [f"e{i}" for i in range(300)]
    diagram = build_diagram({"top": Gate("atleast", names, 100)})
    assert diagram.probability(dict.fromkeys(names, 0.05))["top"] == close(stats.binom.sf(99, 300, 0.05))


@pytest.mark.parametrize("shared", [False, True])
def test_a_tree_ten_thousand_gates_deep(shared):
    gates, values, expected = {"g0": "e0"}, {"e0": 0.3, "s": 0.5}, 0.3
    for i in range(1, 10_001):
        below = (f"g{i - 1}", f"e{i}")
        gates[f"g{i}"] = Gate("or", below) if i % 2 else Gate("and", (*below, "s") if shared else below)
        values[f"e{i}"] = 0.01 if i % 2 else 0.99
        expected = 0.01 + 0.99 * expected if i % 2 else 0.99 * expected
    diagram = build_diagram({"top": "g10000"}, gates)
    assert diagram.probability(values)["top"] == close(expected / 2 if shared else expected)
    assert diagram.cut_sets("top").count == 5001


def test_arguments_that_share_events_in_pairs_are_split_however_they_are_listed():
    firsts, seconds = ([Gate("and", (f"s{i}", f"{side}{i}")) for i in range(500)] for side in "ab")
    diagram = build_diagram({"top": Gate("or", firsts + seconds)})
    assert diagram.size < 5000
    expected = -math.expm1(500 * math.log1p(-0.01 * (1 - 0.99**2)))
    assert diagram.probability(dict.fromkeys(diagram.events, 0.01))["top"] == close(expected)


def test_fixed_events_and_gates_are_folded_away():
    diagram = build_diagram(
        {"t": parse_formula("(a and h) or g or c")}, {"g": "x"}, fixed={"h": False, "g": False}
    )
    assert diagram.events == ("c",)
    assert diagram_of("a or true").probability({})["top"] == 1
    assert build_diagram({}).probability({}) == {}


def test_a_given_order_shows_in_the_nodes():
    formula = parse_formula("xor(a, b) and (c or d)")
    diagram = build_diagram({"top": formula}, order=["d", "unused", "b", "a"])
    assert diagram.events == ("d", "unused", "b", "a", "c")
    variable, high, low, root = diagram.nodes("top")
    for state in range(32):
        node, last = root, -1
        while node > 1:
            assert variable[node] > last
            node, last = (high if state >> variable[node] & 1 else low)[node], variable[node]
        assert node == holds(formula, {event for i, event in enumerate(diagram.events) if state >> i & 1})


def test_a_diagram_past_the_budget_is_refused():
    pairs = Gate("or", [Gate("and", (f"a{i}", f"b{i}")) for i in range(40)])
    with size_limits(nodes=50_000), pytest.raises(LimitError, match="nodes = 50,000"):
        build_diagram({"top": pairs}, order=[f"{side}{i}" for side in "ab" for i in range(40)])


def test_a_diagram_can_be_pickled():
    diagram = pickle.loads(pickle.dumps(diagram_of("a and b")))
    assert diagram.probability({"a": 0.5, "b": 0.25})["top"] == 0.125


@pytest.mark.parametrize("value", [-0.1, 1.5, math.nan, np.array([0.5, math.nan]), np.array([0.5, 2.0])])
def test_a_value_that_is_no_probability_is_refused(value):
    with pytest.raises(InputError, match="'a' has the probability"):
        diagram_of("a or b").probability({"a": value, "b": 0.5})


def test_a_cycle_is_named():
    with pytest.raises(CycleError, match="a -> b -> a"):
        build_diagram({"top": "a"}, {"a": parse_formula("x or b"), "b": parse_formula("not a")})
