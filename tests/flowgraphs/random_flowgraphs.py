"""Seeded random flowgraphs, and their answers by brute force, which shares no code with the solver."""

from itertools import product

import numpy as np

from bayesrel.logic.formula import holds
from bayesrel.methods.flowgraphs.block import Flowgraph
from bayesrel.methods.flowgraphs.nodes import ConditionNode, ProcessNode


def random_rows(rng, inputs, outputs):
    """A complete table with don't-care entries, from a random decision tree."""
    rows, pending = [], [["*"] * len(inputs)]
    while pending:
        row = pending.pop()
        free = [i for i, entry in enumerate(row) if entry == "*"]
        if not free or (len(free) < len(inputs) and rng.random() < 0.2):
            rows.append(row)
        else:
            i = rng.choice(free)
            pending += [[*row[:i], state, *row[i + 1 :]] for state in inputs[i]]
    evenly = rng.permutation(np.resize(outputs, len(rows))).tolist()
    return [[*row, output] for row, output in zip(rows, evenly, strict=True)]


def random_flowgraph(seed):
    rng = np.random.default_rng(seed)
    steps, conditions, states = int(rng.integers(1, 4)), {}, {}
    timings = [rng.choice(["persistent", "transient"]), "constant", rng.choice(["constant", "persistent"])]
    for i, timing in enumerate(timings):
        size = 2 if timing != "constant" and steps > 1 + (i == 0) else int(rng.integers(2, 4))
        names = states[f"c{i}"] = ["ok", "x", "y"][:size]
        chances = dict(zip(names[1:], rng.uniform(0.01, 0.4, 2).tolist(), strict=False))
        conditions[f"c{i}"] = ConditionNode(names, chances, timing=str(timing), software=bool(i % 2))
    nodes = [f"p{i}" for i in range(3)]
    states |= {node: ["ok", "x", "y"][: rng.integers(2, 4)] for node in nodes}
    processes = {}
    for i, node in enumerate(nodes):
        delayed = i == 0 or rng.random() < 0.4
        inputs = [f"c{i}", nodes[i - 1], *([node] if delayed and rng.random() < 0.6 else [])]
        rows = random_rows(rng, [states[name] for name in inputs], states[node])
        start = "c1" if states["c1"] == states[node] and rng.random() < 0.5 else "ok"
        box = {"transition": inputs, "initial": start} if delayed else {"transfer": inputs}
        processes[node] = ProcessNode(states[node], rows, **box)
    top = rng.choice(["p2.x", "p2.x or p1.x.1", "p2.x and not p0.ok", "p0.x and p2.ok.0"])
    # Naming every condition at the last step makes all of its steps part of the analysis.
    top = f"({top}) and " + " and ".join(f"({c}.ok or not {c}.ok)" for c in conditions)
    return Flowgraph("f", top, conditions=conditions, processes=processes, steps=steps)


def histories(condition, steps):
    """Every history of a condition, with its probability."""
    normal = condition.states[0]
    p = {**condition.probabilities, normal: 1 - sum(condition.probabilities.values())}
    if condition.timing == "constant":
        return {(state,) * (steps + 1): chance for state, chance in p.items()}
    if condition.timing == "transient":
        return {h: np.prod([p[state] for state in h]) for h in product(p, repeat=steps + 1)}
    failing = {
        (normal,) * t + (state,) * (steps + 1 - t): p[normal] ** t * p[state]
        for t in range(steps + 1)
        for state in condition.states[1:]
    }
    return {(normal,) * (steps + 1): p[normal] ** (steps + 1), **failing}


def simulate(flowgraph, given):
    def state(node, t):
        if node in given:
            return given[node][t]
        process = flowgraph.processes[node]
        if process.transition and t == 0:
            return given[process.initial][0] if process.initial in given else process.initial
        case = [state(name, t - bool(process.transition)) for name in process.inputs]
        fits = (row for row in process.table if all(e in ("*", s) for e, s in zip(row, case, strict=False)))
        return next(fits)[-1]

    nodes = [*flowgraph.conditions, *flowgraph.processes]
    return {node: [state(node, t) for t in range(flowgraph.steps + 1)] for node in nodes}


def brute_force(flowgraph):
    """The top's probability, and each prime implicant's, by trying every history and every conjunction."""
    own = {node: histories(c, flowgraph.steps) for node, c in flowgraph.conditions.items()}
    shape = [len(h) for h in own.values()]
    occurs, chance = np.zeros(shape, bool), np.zeros(shape)
    for index, chosen in zip(np.ndindex(*shape), product(*own.values()), strict=True):
        trace = simulate(flowgraph, dict(zip(own, chosen, strict=True)))
        true = {f"{n}.{s}.{t}" for n, h in trace.items() for t, s in enumerate(h)}
        occurs[index] = holds(flowgraph.tops[""], true | {f"{n}.{h[-1]}" for n, h in trace.items()})
        chance[index] = np.prod([own[node][h] for node, h in zip(own, chosen, strict=True)])
    choices = [_conjunctions(node, flowgraph.conditions[node], list(h)) for node, h in own.items()]
    implicants = {cube for cube in product(*choices) if occurs[np.ix_(*map(sorted, cube))].all()}
    primes = {
        frozenset(x for choice, part in zip(choices, cube, strict=True) for x in choice[part]): chance[
            np.ix_(*map(sorted, cube))
        ].sum()
        for cube in implicants
        if not any(
            wider > part and (*cube[:i], wider, *cube[i + 1 :]) in implicants
            for i, part in enumerate(cube)
            for wider in choices[i]
        )
    }
    return chance[occurs].sum(), primes


def _conjunctions(node, condition, listed):
    """Each set of a node's histories that states at steps can pick out, with its shortest wording."""
    steps = 1 if condition.timing == "constant" else len(listed[0])
    found = {}
    for named in sorted(product([None, *condition.states], repeat=steps), key=lambda c: -c.count(None)):
        fits = (i for i, h in enumerate(listed) if all(s in (None, h[t]) for t, s in enumerate(named)))
        if picked := frozenset(fits):
            when = [""] if condition.timing == "constant" else [f".{t}" for t in range(steps)]
            found.setdefault(picked, [f"{node}.{s}{t}" for s, t in zip(named, when, strict=True) if s])
    return found
