"""Flowgraphs by enumerating histories, and small nets and links as Markov chains."""

from itertools import product
from math import prod

import numpy as np
from scipy import interpolate, special, stats


def state_probabilities(model, place, condition):
    states = condition["states"]
    if "counts" in condition:
        weights = [condition["counts"][state] + 0.5 for state in states]
        return dict(zip(states, model.dirichlet(weights, place), strict=True))
    given = {
        state: model.probability(condition["probabilities"][state], f"{place}.{state}")
        for state in states[1:]
    }
    return {states[0]: 1 - sum(given.values())} | given


def histories(condition, chances, length):
    """Each sequence of states that the condition can take, with its probability."""
    normal, *abnormal = states = condition["states"]
    timing = condition.get("timing", "constant")
    if timing == "constant":
        return [([state] * length, chances[state]) for state in states]
    if timing == "transient":
        return [(path, prod(chances[state] for state in path)) for path in product(states, repeat=length)]
    failing = [
        ([normal] * step + [state] * (length - step), chances[normal] ** step * chances[state])
        for state in abnormal
        for step in range(length)
    ]
    return [([normal] * length, chances[normal] ** length), *failing]


def node_state(processes, paths, node, step):
    if node in paths:
        return paths[node][step]
    process = processes[node]
    if "transfer" in process:
        inputs = [node_state(processes, paths, each, step) for each in process["transfer"]]
    elif step == 0:
        return process["initial"]
    else:
        inputs = [node_state(processes, paths, each, step - 1) for each in process["transition"]]
    for *entries, output in process["table"]:
        if all(
            entry == "*" or state in entry.split("|") for entry, state in zip(entries, inputs, strict=True)
        ):
            return output
    raise ValueError(f"No row of {node} matches {inputs}.")


def flowgraph(model, name, keys):
    """For a top event that is one state at the last step."""
    node, state = keys["top"].split(".")
    choices = [
        histories(condition, state_probabilities(model, f"{name}.{label}", condition), keys["steps"] + 1)
        for label, condition in keys["conditions"].items()
    ]
    total = 0.0
    for choice in product(*choices):
        paths = {label: path for label, (path, _) in zip(keys["conditions"], choice, strict=True)}
        if node_state(keys["processes"], paths, node, keys["steps"]) == state:
            total = total + prod(chance for _, chance in choice)
    model.define(name, total)


def net(model, name, keys):
    """For one token, which waits in either of two places before the target, and starts in the first."""
    transitions = keys["transitions"]
    timed = {label: each for label, each in transitions.items() if "rate" in each}
    waiting = [place for place in keys["places"] if any(each["takes"] == place for each in timed.values())]

    def arrivals(place):
        choices = [each for each in transitions.values() if each["takes"] == place and "weight" in each]
        total = sum(each["weight"] for each in choices)
        return [(each["gives"], each["weight"] / total) for each in choices] or [(place, 1.0)]

    generator = dict.fromkeys(product(waiting, keys["places"]), 0.0)
    for label, transition in timed.items():
        rate = model.rate(transition["rate"], f"{name}.{label}", keys["unit"]) * keys["deadline"]
        generator[transition["takes"], transition["takes"]] -= rate
        for place, chance in arrivals(transition["gives"]):
            generator[transition["takes"], place] += rate * chance
    a, b, c, d = (generator[pair] for pair in product(waiting, repeat=2))
    # With the eigenvalues `slow` and `slow − gap`, exp(G) = exp(slow) (I + (G − slow I) (1 − exp(−gap)) / gap).
    gap = np.sqrt((a - d) ** 2 + 4 * b * c)
    slow = (a + d + gap) / 2
    model.define(name, np.clip(np.exp(slow) * (1 + (a + b - slow) * special.exprel(-gap)), 0, 1))


def share_lost(mean_arrivals, keys):
    """Q′ = min(K, max(0, Q − c(H)) + A) in the steady state, for each mean of A."""
    capacity, channel = keys["capacity"], np.array(keys["channel"])
    counts = np.arange(80)
    chances = stats.poisson.pmf(counts, mean_arrivals[:, None])
    states = list(product(range(capacity + 1), range(len(channel))))
    moves, lost = [], []
    for queue, signal in states:
        offered = max(0, queue - keys["service"][signal]) + counts
        next_queue = chances @ np.eye(capacity + 1)[np.minimum(offered, capacity)]
        moves.append(np.kron(next_queue, channel[signal]))
        lost.append(chances @ np.maximum(offered - capacity, 0))
    matrix = np.stack(moves, axis=1)
    for _ in range(14):  # powers subtract nothing, so rare states keep their digits
        matrix = matrix @ matrix
    return (matrix[:, 0] * np.stack(lost, axis=1)).sum(axis=1) / mean_arrivals


def link(model, name, keys):
    mean_arrivals = model.rate(keys["arrivals"], f"{name}.arrivals", keys["unit"]) * keys["slot"]
    grid = np.linspace(np.log(1e-4), np.log(30), 200)
    log_loss = interpolate.CubicSpline(grid, np.log(share_lost(np.exp(grid), keys)))
    model.define(name, np.exp(log_loss(np.clip(np.log(mean_arrivals), grid[0], grid[-1]))))
