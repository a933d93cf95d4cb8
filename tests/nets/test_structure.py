import csv
import math
from dataclasses import replace

import numpy as np
import pytest

from bayesrel.errors import BayesrelError, InputError, LimitError
from bayesrel.formats.nets import read_net
from bayesrel.limits import size_limits
from bayesrel.markov.expression import evaluate
from bayesrel.markov.net import Net, Transition
from bayesrel.markov.overview import overview
from bayesrel.markov.reachability import explore
from tests.nets.models import kanban, move, net_of, queue
from tests.nets.reference import moves, random_net, reachable
from tests.support import PUBLIC_DATA, needs_public_data


@needs_public_data
def test_counts_of_the_contest_nets():
    """The two nets of millions of states are checked by the benchmark."""
    rows = csv.DictReader((PUBLIC_DATA / "petri" / "expected.csv").read_text().splitlines())
    small = [row for row in rows if int(row["states"]) < 1e6]
    assert len(small) == 6
    for row in small:
        found = overview(read_net(PUBLIC_DATA / "petri" / f"{row.pop('model')}.pnml"))
        assert {key: str(found[key]) for key in row} == row


def test_random_nets_match_enumeration():
    for seed in range(150):
        net = random_net(seed, stages=False)
        states = reachable(net)
        following = {state: [(name, after) for name, _, after, _ in moves(net, state)] for state in states}
        ahead = {state: reachable(net, state) for state in states}
        can_fire = [{name for later in ahead[state] for name, _ in following[later]} for state in states]
        untimed = {
            name: Transition(t.takes, t.gives, t.inhibitors, None, t.priority)
            for name, t in net.transitions.items()
        }
        found = overview(Net(net.places, untimed))
        assert found["states"] == len(states)
        assert found["edges"] == sum(map(len, following.values()))
        assert found["deadlocks"] == sum(not edges for edges in following.values())
        assert found["max_tokens_in_place"] == max(max(marking) for marking, _ in states)
        assert found["reversible"] == all(states[0] in later for later in ahead.values())
        assert set(found["not_live"]) == set(net.transitions) - set.intersection(*can_fire)
        for witness in found["dead_markings"]:
            state = states[0]
            for name in witness["sequence"]:
                state = dict(following[state])[name]
            assert not following[state]
            assert witness["marking"] == {p: n for p, n in zip(net.places, state[0], strict=True) if n}


def test_markings_wider_than_a_word_and_growing_fields():
    line = {f"t{i}": move(f"p{i}", f"p{i + 1}") for i in range(150)}
    graph = explore(
        net_of({"p0": 1}, **line, burst=Transition({"p150": 1}, {"p70": 1, "heap": 999}, {"heap": 3000}))
    )
    assert graph.chain.size == 151 + 4 * 81
    assert graph.marking(graph.chain.size - 1) == {"p150": 1, "heap": 3996}


@pytest.mark.parametrize(
    "transitions",
    [
        {"make": move("", "heap")},
        {"go": move("idle", "busy"), "back": move("busy", "idle heap"), "eat": move("heap heap", "")},
        {"make": move("idle", "idle heap", inhibitors={"stop": 1}), "halt": move("idle", "stop")},
        {"go": move("idle", "busy"), "back": move("busy", "idle heap", priority=1)},
    ],
)
def test_an_unbounded_net_is_refused_by_its_growing_place(transitions):
    with size_limits(states=10_000), pytest.raises(InputError, match=r"unbounded.*place 'heap'"):
        explore(net_of({"idle": 1}, **transitions))


def test_growth_that_an_inhibitor_or_a_priority_stops_is_not_called_unbounded():
    assert explore(queue(1, 1, 5000)).chain.size == 5001
    flush = Transition({"heap": 3000}, rate=1, priority=1)
    assert explore(net_of({}, make=move("", "heap"), flush=flush)).chain.size == 3001


def test_the_state_limit_names_the_growing_place():
    with size_limits(states=1000):
        assert explore(queue(1, 1, 999)).chain.size == 1000
        for capacity in (1000, 10**9):
            with pytest.raises(LimitError, match=r"place 'queue' grows most.*states = 1,000"):
                explore(queue(1, 1, capacity))


def test_too_many_tokens():
    with pytest.raises(LimitError, match="place 'heap'"):
        explore(net_of({"a": 3}, t=Transition({"a": 1}, {"heap": 2**30})))


def test_a_loop_of_immediate_transitions_is_refused():
    loop = {"there": move("b", "c", priority=1), "back": move("c", "b", priority=1)}
    with pytest.raises(InputError, match=r"marking b, .*'there' fire for ever"):
        overview(net_of({"a": 1}, start=move("a", "b"), **loop))


def test_a_rate_of_zero_never_fires():
    found = overview(net_of({"up": 1}, fail=move("up", "down", 0.5), repair=move("down", "up", 0)))
    assert (found["never_fire"], found["mean_time_to_deadlock"]) == (["repair"], pytest.approx(2))


def test_a_net_without_transitions():
    found = overview(Net({"alone": 2}, {}))
    assert (found["states"], found["deadlocks"], found["live"]) == (1, 1, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"takes": {"a": 0}}, "weight"),
        ({"takes": {"a": 1.5}}, "whole number"),
        ({"rate": -1}, "rate is -1"),
        ({"rate": math.nan}, "rate is nan"),
        ({"servers": math.inf}, "takes no tokens"),
        ({"takes": {"a": 1}, "servers": 2, "stages": 2}, "one clock"),
        ({"priority": 1, "stages": 2}, "takes no time"),
        ({"gives": {"A": 1}}, "Did you mean 'a'"),
    ],
)
def test_bad_transitions(options, message):
    with pytest.raises(InputError, match=message):
        Net({"a": 1}, {"t": Transition(**options)})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("8 - 2 - 1", 5),
        ("-a * -(b + 1)", 8),
        ("2.5e-1 * lambda", 1),
        ("a + b >= 5 and not zero", True),
        ("not a = 2 or zero", False),
        ("a or b and zero", True),
        ("'two words' != a", True),
    ],
)
def test_expressions(text, value):
    assert evaluate(text, {"a": 2, "b": 3, "zero": 0, "lambda": 4, "two words": 1}.__getitem__) == value


@pytest.mark.parametrize(
    "text", ["", "a b", "(a", "a)", "a +", "1 < a < 3", "a / 0", "a && b", "f(a)", "(" * 9999]
)
def test_bad_expressions(text):
    with pytest.raises(BayesrelError):
        evaluate(text, lambda name: 1)


def test_any_expression_gives_a_value_or_a_refusal():
    rng, words = np.random.default_rng(1), [*"a0()-+*/<='#.", "1e999", ">=", "and", "or", "not", "٣", "²"]
    answered = 0
    for _ in range(3000):
        try:
            answered += evaluate(" ".join(rng.choice(words, rng.integers(1, 6))), lambda name: 2).size
        except BayesrelError:
            continue
    assert answered > 50


def test_a_counter_on_a_large_net_is_found_long_before_the_limit():
    counted = kanban(2).transitions | {"leave": move("done4", "card4 shipped")}
    with size_limits(states=100_000), pytest.raises(InputError, match=r"unbounded.*'shipped'"):
        explore(Net(kanban(2).places | {"shipped": 0}, counted))


def test_no_bounded_net_is_called_unbounded():
    """Random nets that do create tokens, against a plain search that gives up at 150 markings."""
    refused = finished = 0
    for seed in range(200):
        net = random_net(seed, stages=False)
        first = net.transitions["t0"]
        net = Net(
            net.places, net.transitions | {"t0": replace(first, gives={"p1": 1, **first.gives, "p2": 2})}
        )
        expected = len(reachable(net, most=150))
        try:
            with size_limits(states=20_000):
                assert explore(net).chain.size == expected or expected >= 150
            finished += 1
        except BayesrelError as error:
            assert expected >= 150
            refused += "unbounded" in str(error)
    assert min(refused, finished) > 20


def test_many_places_that_overflow_in_turn():
    line = {f"t{i}": Transition({f"p{i}": 40 + i}, {f"p{i + 1}": 41 + i}) for i in range(300)}
    graph = explore(net_of({"p0": 40}, **line))
    assert [graph.marking(i) for i in range(graph.chain.size)] == [{f"p{i}": 40 + i} for i in range(301)]
