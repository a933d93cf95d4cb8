"""Flowgraphs of 20 three-state nodes over 5 steps: the exact probability and all prime implicants.

Run as `python -m tests.benchmarks.flowgraph`. Each answer is held against a forward simulation.
"""

import time
from itertools import islice, product

import numpy as np

from bayesrel.errors import LimitError
from bayesrel.inference.sampling import fit
from bayesrel.methods.flowgraphs.block import Flowgraph
from bayesrel.methods.flowgraphs.nodes import ConditionNode, ProcessNode
from tests.flowgraphs.random_flowgraphs import random_rows

STEPS, LOOPS, SIMULATED = 5, 4, 20_000
LEVEL = {"ok": 0, "low": -1, "high": 1}
STATES = list(LEVEL)


def table(function, inputs):
    def state(x):
        return "ok" if abs(x) < 1 else "high" if x > 0 else "low"

    return [[*case, state(function(*map(LEVEL.get, case)))] for case in product(STATES, repeat=inputs)]


def condition(timing):
    return ConditionNode(STATES, {"low": 0.01, "high": 0.02}, timing=timing)


def control_loops(sensors, valves):
    """Four tanks in a ring, each with a sensor, a controller and a valve, and each spilling into the next."""
    conditions, processes = {}, {}
    for i in range(LOOPS):
        conditions |= {f"sensor{i}": condition(sensors), f"valve{i}": condition(valves)}
        reading, flow = table(lambda x, bias: x + bias, 2), table(lambda x, stuck: stuck or -x, 2)
        level = table(lambda x, flow, spill: x + flow + spill, 3)
        feeding = [f"level{i}", f"flow{i}", f"level{(i - 1) % LOOPS}"]
        processes |= {
            f"reading{i}": ProcessNode(STATES, reading, transfer=[f"level{i}", f"sensor{i}"]),
            f"flow{i}": ProcessNode(STATES, flow, transfer=[f"reading{i}", f"valve{i}"]),
            f"level{i}": ProcessNode(STATES, level, transition=feeding, initial="ok"),
        }
    top = "atleast(2, level0.high, level1.high, level2.high, level3.high)"
    return Flowgraph("f", top, conditions=conditions, processes=processes, steps=STEPS)


def random_tables(seed):
    """A chain of twelve processes with random tables and feedback, and conditions of every timing."""
    rng = np.random.default_rng(seed)
    timings = rng.permutation(["constant"] * 4 + ["persistent"] * 2 + ["transient"] * 2).tolist()
    conditions, processes = {f"c{i}": condition(timing) for i, timing in enumerate(timings)}, {}
    for i in range(12):
        if i % 3:
            inputs = [f"p{i - 1}", f"c{i - 1 - i // 3}"]
            box = {"transfer": inputs}
        else:
            inputs = [f"p{i + 2}", f"p{(i - 1) % 12}"]
            box = {"transition": inputs, "initial": "ok"}
        processes[f"p{i}"] = ProcessNode(STATES, random_rows(rng, [STATES] * 2, STATES), **box)
    return Flowgraph("f", "p11.high or p5.low", conditions=conditions, processes=processes, steps=STEPS)


def simulated(flowgraph, rng):
    """The share of random histories that end in the top event."""
    history = {}
    for node, c in flowgraph.conditions.items():
        drawn = rng.choice(3, (STEPS + 1, SIMULATED), p=[0.97, 0.01, 0.02])
        for t in range(1, STEPS + 1):
            kept = {"constant": True, "persistent": drawn[t - 1] > 0, "transient": False}[c.timing]
            drawn[t] = np.where(kept, drawn[t - 1], drawn[t])
        history[node] = drawn
    history |= {node: np.zeros((STEPS + 1, SIMULATED), int) for node in flowgraph.processes}
    ordered = sorted(flowgraph.processes.items(), key=lambda item: not item[1].transition)
    for t, (node, process) in product(range(STEPS + 1), ordered):
        if t or process.transfer:
            inputs = [history[name][t - bool(process.transition)] for name in process.inputs]
            for *entries, output in process.table:
                fits = [x == STATES.index(e) for e, x in zip(entries, inputs, strict=True) if e != "*"]
                history[node][t][np.all(fits, axis=0)] = STATES.index(output)
    if "p11" in history:
        return np.mean((history["p11"][-1] == 2) | (history["p5"][-1] == 1))
    return np.mean(sum(history[f"level{i}"][-1] == 2 for i in range(LOOPS)) >= 2)


def measure(label, make):
    start = time.process_time()
    flowgraph = make()
    posterior = fit(flowgraph, method="exact", draws=4)
    probability, solved = posterior.summary("f").mean, time.process_time()
    try:
        implicants = flowgraph.deduced()
        list(islice(implicants.by_probability(flowgraph.chances_at(posterior.points)), 20))
        count = f"{sum(implicants.count_by_order().values()):,}"
    except LimitError:
        count = "past the limit"
    done = time.process_time()
    check = simulated(flowgraph, np.random.default_rng(1))
    assert abs(check - probability) <= 4.5 * np.sqrt(probability * (1 - probability) / SIMULATED)
    print(
        f"{label:<42}{probability:>12.5g}{check:>11.4g}{solved - start:>8.2f}{count:>26}{done - solved:>8.2f}"
    )


def main():
    print(
        f"{'model':<42}{'probability':>12}{'simulated':>11}{'CPU s':>8}{'prime implicants':>26}{'CPU s':>8}"
    )
    for sensors, valves in [
        ("constant", "constant"),
        ("constant", "persistent"),
        ("transient", "constant"),
        ("persistent", "persistent"),
        ("transient", "transient"),
    ]:
        measure(f"loops: {sensors} sensors, {valves} valves", lambda s=sensors, v=valves: control_loops(s, v))
    for seed in range(5):
        measure(f"random tables, seed {seed}", lambda seed=seed: random_tables(seed))


if __name__ == "__main__":
    main()
