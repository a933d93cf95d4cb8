import math

import mpmath
import numpy as np
import pytest
from scipy import special

from bayesrel.errors import InputError, LimitError
from bayesrel.formats.nets import read_net
from bayesrel.markov import stationary
from bayesrel.markov.overview import overview
from bayesrel.markov.passage import Passage
from bayesrel.markov.reachability import explore
from bayesrel.markov.steady import SteadyState, has_steady_state, rate_row, refuse_timeless
from tests.nets.models import KANBAN, kanban, move, net_of, queue
from tests.nets.reference import evolved, generator, moves, random_net
from tests.support import PUBLIC_DATA, close, needs_public_data


def passage(net, condition):
    graph = explore(net)
    return Passage.to(graph.chain, graph.where(condition)), rate_row(net)[None]


@pytest.mark.parametrize("cards", [1, 2, 3])
def test_kanban(cards):
    found = overview(kanban(cards))
    assert (found["states"], found["throughput"]["enter"]) == (
        KANBAN[cards][0],
        close(KANBAN[cards][1], 1e-8),
    )


@needs_public_data
def test_philosophers():
    found = overview(read_net(PUBLIC_DATA / "petri" / "philosophers.4.PNPRO"))
    assert (found["states"], found["mean_time_to_deadlock"]) == (34, close(550 / 101))
    assert "throughput" not in found


@pytest.mark.parametrize(("arrival", "service", "capacity"), [(3, 4, 10), (5, 1, 30), (1e-9, 1e3, 20)])
def test_mm1k(arrival, service, capacity):
    net, lengths = queue(arrival, service, capacity), np.arange(capacity + 1)
    expected = (arrival / service) ** lengths / np.sum((arrival / service) ** lengths)
    graph = explore(net)
    found = SteadyState(graph).measures(rate_row(net)[None], [graph.where(f"queue = {n}") for n in lengths])
    assert np.ravel(found.probabilities) == close(expected)
    accepted, plain = arrival * expected[:-1].sum(), overview(net)
    assert plain["throughput"] == close({"arrive": accepted, "serve": accepted})
    assert [plain["mean_tokens"]["queue"], *found.tokens["queue"]] == close([expected @ lengths] * 2)
    assert plain["delay"]["queue"] == close(expected @ lengths / accepted)


@pytest.mark.parametrize(("arrival", "mean"), [(1, 1), (4, 20_000 - 1)])
def test_a_queue_whose_probabilities_span_more_than_a_float(arrival, mean):
    assert overview(queue(arrival, 2, 20_000))["mean_tokens"]["queue"] == close(mean)


def test_infinite_servers_give_erlangs_loss_formula():
    load, lines = 7.0, 12
    terms = [load**n / math.factorial(n) for n in range(lines + 1)]
    found = overview(queue(load, 1, lines, servers=math.inf))
    assert found["throughput"]["serve"] == close(load * (1 - terms[-1] / sum(terms)))
    assert found["delay"]["queue"] == close(1)


@pytest.mark.parametrize("stages", [1, 5, 60])
def test_erlang_time_keeps_both_tails(stages):
    found, rates = passage(net_of({"a": 1}, wait=move("a", "b", 0.5, stages=stages)), "b")
    times = np.array([1e-3, 0.3, 2, 9, 20])
    for chosen in (times, *times[:, None]):
        met, missed = found.by(chosen, rates)
        assert met[0] == close(special.gammainc(stages, stages * 0.5 * chosen), 1e-10)
        assert missed[0] == close(special.gammaincc(stages, stages * 0.5 * chosen), 1e-10)
    assert found.outcome(rates)[1] == close([2])


def test_a_time_out_restarts_when_it_is_disabled():
    net = net_of(
        {"a": 1}, answer=move("a", "b", 3), again=move("b", "a"), expire=move("a", "c", 1, stages=10)
    )
    expires = (10 / 13) ** 10
    assert overview(net)["mean_time_to_deadlock"] == close((1 - expires) * (1 / 3 + 1) / expires)


@pytest.mark.parametrize("time", [1e-6, 1, 1e4, 1e9, 1e21, 1e23])
def test_a_stiff_pair_against_sixty_digits(time):
    net = net_of({"up": 2}, fail=move("up", "down", 1e-9, servers=2), repair=move("down", "up", 1e3))
    found, rates = passage(net, "down = 2")
    with mpmath.workdps(60):
        a, b = mpmath.mpf(1e-9), mpmath.mpf(1e3)
        exact = mpmath.expm(mpmath.matrix([[-2 * a, 2 * a, 0], [b, -a - b, a], [0, 0, 0]]) * time)
        expected = [float(exact[0, 2]), float(exact[0, 0] + exact[0, 1])]
    assert np.ravel(found.by(np.array([time], float), rates)) == close(expected, 1e-10)
    assert found.outcome(rates)[1] == close([(3e-9 + 1e3) / 2e-18])


def test_rare_endings_keep_their_precision():
    found = overview(net_of({"a": 1}, good=move("a", "b", 1e3), bad=move("a", "c", 1e-9), on=move("b", "b")))
    assert [ending["probability"] for ending in found["endings"]] == close(
        np.array([1e3, 1e-9]) / (1e3 + 1e-9), 1e-14
    )
    assert found["deadlock_probability"] == close(1e-12)
    assert (found["mean_time_to_deadlock"], found["mean_time_to_absorption"]) == (None, close(1e-3))


def test_random_nets_match_dense_algebra():
    steady = timed = 0
    for seed in range(250):
        net = random_net(seed)
        graph, rates = explore(net), rate_row(net)[None]
        try:
            refuse_timeless(graph)
        except InputError:
            continue
        if has_steady_state(graph):
            steady += 1
            states, matrix, start = generator(net)
            vector = start @ evolved(matrix, 1e5)
            tokens = vector @ np.array([marking for marking, _ in states])
            flow = dict.fromkeys((name for name, t in net.transitions.items() if not t.immediate), 0.0)
            for state, share in zip(states, vector, strict=True):
                for name, rate, _, fires in moves(net, state):
                    flow[name] += share * rate * fires
            for found in (SteadyState(graph).solve(), SteadyState(graph).measures(rates)):
                assert np.ravel(list(found.tokens.values())) == pytest.approx(tokens, rel=1e-7, abs=1e-9)
                ours = {name: np.ravel(x)[0] for name, x in found.throughput.items()}
                assert {name: ours[name] for name in flow} == pytest.approx(flow, rel=1e-7, abs=1e-9)
                for place in net.places:  # the immediate transitions must balance the flows
                    change = sum(ours[name] * t.changes.get(place, 0) for name, t in net.transitions.items())
                    assert change == pytest.approx(0, abs=1e-11)
        if (goal := graph.where("p3")).any():
            timed += 1
            states, matrix, start = generator(net, stop=lambda marking: marking[3] > 0)
            reached = np.array([marking[3] > 0 for marking, _ in states])
            found = Passage.to(graph.chain, goal)
            for time in (0.7, 300.0):
                expected = start @ evolved(matrix, time) @ reached
                assert found.by(np.array([time]), rates)[0][0] == close([expected], 1e-9)
            assert found.outcome(rates)[0] == close([start @ evolved(matrix, 1e5) @ reached], 1e-8)
    assert min(steady, timed) > 80


def test_iteration_agrees_with_elimination_in_every_state():
    net = kanban(1)
    chain, rates = explore(net).chain, rate_row(net)
    assert stationary.iterate(chain, rates, 1e9) == close(stationary.stationary(chain, rates), 1e-8)


def two_regimes():
    """A queue in a plant that rarely changes its mode: any split between the modes nearly balances."""
    return net_of(
        {"normal": 1, "free": 5},
        arrive=move("free", "queue", 1e3),
        serve=move("queue", "free", 1e3),
        degrade=move("normal", "degraded", 1e-9),
        recover=move("degraded", "normal", 9e-9),
    )


def test_iteration_does_not_accept_a_small_residual_alone(monkeypatch):
    net = two_regimes()
    assert stationary.iterate(explore(net).chain, rate_row(net), 1e9) is None
    monkeypatch.setattr(stationary, "eliminates", lambda chain: False)
    assert overview(net)["mean_tokens"]["degraded"] == close(0.1)
    monkeypatch.setattr(stationary, "_AFFORDABLE", 1)
    with pytest.raises(LimitError, match="too stiff"):
        overview(net)


def test_a_large_stiff_transient_is_refused():
    found, rates = passage(queue(1e3, 1e3, 5000), "queue = 5000")
    with pytest.raises(LimitError, match="5,001 states"):
        found.by(np.array([1e9]), rates)
