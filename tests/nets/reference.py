"""A second implementation of the firing rules and solvers, as plain as can be, to test the real ones."""

import math

import numpy as np

from bayesrel.markov.net import Net, Transition


def random_net(seed: int, stages: bool = True) -> Net:
    """A small net that creates no tokens, with every kind of arc and transition."""
    rng = np.random.default_rng(seed)
    places = [f"p{i}" for i in range(4)]
    transitions = {}
    for number in range(rng.integers(4, 9)):
        weight = int(rng.choice([1, 2], p=[0.85, 0.15]))
        source, target, other = (str(place) for place in rng.choice(places, 3))
        kinds = [{}, {"servers": math.inf}, {"servers": 2}, {"priority": 1}, {"priority": 2}]
        kinds.append({"stages": 3} if stages else {})
        transitions[f"t{number}"] = Transition(
            takes={places[number] if number < 4 else source: weight},
            gives={target: weight},
            inhibitors={other: int(rng.integers(1, 3))} if rng.random() < 0.25 else {},
            rate=float(rng.uniform(0.2, 3)),
            **kinds[rng.integers(len(kinds)) if number else 0],
        )
    return Net(dict(zip(places, [2, int(rng.integers(2)), 0, 0], strict=True)), transitions)


def _enabled(t: Transition, tokens: dict) -> bool:
    return all(tokens[p] >= w for p, w in t.takes.items()) and all(
        tokens[p] < w for p, w in t.inhibitors.items()
    )


def moves(net: Net, state):
    """Each (transition, rate, next state, whether it fires) from a state (marking, clocks)."""
    tokens, clocks = (
        dict(zip(net.places, state[0], strict=True)),
        dict(zip(net.transitions, state[1], strict=True)),
    )
    enabled = {name: t for name, t in net.transitions.items() if _enabled(t, tokens)}
    for name, t in enabled.items():
        if t.priority < max(other.priority for other in enabled.values()):
            continue
        rate = t.rate * t.stages * min(t.servers, *(tokens[p] // w for p, w in t.takes.items()))
        if clocks[name] + 1 < t.stages:
            yield name, rate, (state[0], tuple((clocks | {name: clocks[name] + 1}).values())), False
            continue
        after = {p: n - t.takes.get(p, 0) + t.gives.get(p, 0) for p, n in tokens.items()}
        kept = tuple(c if n != name and _enabled(net.transitions[n], after) else 0 for n, c in clocks.items())
        yield name, rate, (tuple(after.values()), kept), True


def reachable(net: Net, start=None, most=math.inf) -> list:
    states = [start or (tuple(net.places.values()), (0,) * len(net.transitions))]
    for state in states:
        for _, _, after, _ in moves(net, state):
            if after not in states and len(states) < most:
                states.append(after)
    return states


def generator(net: Net, stop=lambda marking: False):
    """The tangible states, the generator among them, and the start vector. States that `stop` absorb."""
    states = reachable(net)
    rates, vanishing = np.zeros((len(states), len(states))), np.zeros(len(states), bool)
    for i, state in enumerate(states):
        for name, rate, after, _ in [] if stop(state[0]) else moves(net, state):
            rates[i, states.index(after)] += rate
            vanishing[i] = net.transitions[name].immediate
    jumps = rates[vanishing] / rates[vanishing].sum(axis=1, keepdims=True)
    landing = np.eye(len(states))[:, ~vanishing]
    landing[vanishing] = np.linalg.solve(np.eye(vanishing.sum()) - jumps[:, vanishing], jumps[:, ~vanishing])
    among = rates[~vanishing] @ landing
    tangible = [state for state, skip in zip(states, vanishing, strict=True) if not skip]
    return tangible, among - np.diag(among.sum(axis=1)), landing[0]


def evolved(generator: np.ndarray, time: float) -> np.ndarray:
    """exp(generator x time). SciPy's expm loses digits on triangular matrices with nearly equal diagonals."""
    halvings = math.ceil(math.log2(1 + time * np.abs(generator).max())) + 2
    step = generator * time / 2**halvings
    short = sum(np.linalg.matrix_power(step, k) / math.factorial(k) for k in range(18))
    return np.linalg.matrix_power(short, 2**halvings)
