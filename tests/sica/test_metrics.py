"""The four metrics of a logic diagram, and the rules that classify them."""

import itertools
import math
import random

import pytest

from bayesrel.errors import InputError, LimitError
from bayesrel.methods.sica.complexity import ComplexityMetrics, ComplexityThresholds
from bayesrel.methods.sica.diagram import FunctionBlock, LogicDiagram, Redundancy


def metrics(loops, complex_blocks, inputs_outputs, blocks):
    return ComplexityMetrics(
        feedback_loops=loops, complex_blocks=complex_blocks, inputs_outputs=inputs_outputs, blocks=blocks
    )


def random_diagram(seed):
    rng = random.Random(seed)
    names, inputs = [f"b{i}" for i in range(rng.randint(1, 6))], [f"i{i}" for i in range(rng.randint(1, 3))]
    outputs = {name: [f"{name}_{k}" for k in range(rng.randint(1, 2))] for name in names}
    signals = [*inputs, *itertools.chain(*outputs.values())]
    internal = {"back": rng.choice(signals), "again": "back"}
    blocks = {
        name: FunctionBlock(
            rng.choices([*signals, *internal], k=rng.randint(0, 4)),
            outputs=outputs[name],
            parameters=rng.randint(0, 7),
            memory=rng.random() < 0.2,
        )
        for name in names
    }
    members = rng.sample([*names, *inputs], rng.randint(0, min(3, len(names))))
    return LogicDiagram(
        inputs=inputs,
        outputs=rng.sample([*signals, *internal], rng.randint(1, 3)),
        blocks=blocks,
        internal=internal,
        redundancy=[Redundancy(rng.randint(1, 3), members[:2]), Redundancy(2, members[2:])],
    )


def brute_force(diagram):
    """Draw every copy and every wire, then walk every path."""
    part = {name: p for p in diagram.redundancy for name in p.members}

    def copies(name):
        return [(name, k) for k in range(part[name].copies if name in part else 1)]

    def writer(signal):
        while signal in diagram.internal:
            signal = diagram.internal[signal]
        return signal.split("_")[0]

    def read_by(node):
        return [
            source
            for signal in diagram.blocks[node[0]].inputs
            for source in copies(writer(signal))
            if part.get(source[0]) is not part.get(node[0]) or source[1] == node[1]
        ]

    reads = {node: read_by(node) for name in diagram.blocks for node in copies(name)}

    def loops_from(path):
        return sum(
            1 if source == path[0] else loops_from([*path, source])
            for source in reads[path[-1]]
            if source in reads and source >= path[0] and source not in path[1:]
        )

    def upstream(node, seen):
        if node in reads and node not in seen:
            seen.add(node)
            for source in reads[node]:
                upstream(source, seen)
        return seen

    def is_complex(node):
        block = diagram.blocks[node[0]]
        return block.memory or len(reads[node]) + len(block.outputs) + block.parameters > 10

    ends = [node for signal in diagram.outputs for node in copies(writer(signal))]
    return metrics(
        sum(loops_from([node]) for node in reads),
        max(sum(map(is_complex, upstream(end, set()))) for end in ends),
        len(ends) + sum(len(copies(name)) for name in diagram.inputs),
        max(len(upstream(end, set())) for end in ends),
    )


def test_metrics_of_random_diagrams_equal_brute_force():
    diagrams = [random_diagram(seed) for seed in range(600)]
    assert [d.metrics for d in diagrams] == [brute_force(d) for d in diagrams]
    assert max(d.metrics.feedback_loops for d in diagrams) > 100


def complete(n):
    names = [f"b{i}" for i in range(n)]
    blocks = {name: FunctionBlock([other for other in names if other != name]) for name in names}
    return LogicDiagram(inputs=[], outputs=["b0"], blocks=blocks)


def test_loops_of_a_complete_diagram():
    expected = sum(math.comb(7, k) * math.factorial(k - 1) for k in range(2, 8))
    assert complete(7).metrics == metrics(expected, 0, 1, 7)


def test_too_many_loops_to_list_give_a_lower_bound_that_still_decides():
    found = complete(40).metrics
    assert found.more_loops
    assert ComplexityThresholds().classify(found).complexity == "high"
    lax = ComplexityThresholds(feedback_loops=(0, 10**9), blocks=(50, 50), complex_blocks=(50, 50))
    with pytest.raises(InputError, match="too many to count"):
        lax.classify(found)


def test_branches_that_meet_again_multiply():
    blocks = {}
    for i in range(50):
        blocks |= {f"{side}{i}": FunctionBlock([f"join{(i - 1) % 50}"]) for side in "ab"}
        blocks[f"join{i}"] = FunctionBlock([f"a{i}", f"b{i}"])
    assert LogicDiagram(inputs=[], outputs=["join0"], blocks=blocks).metrics == metrics(2**50, 0, 1, 150)


def test_a_loop_of_five_thousand_blocks():
    blocks = {f"b{i}": FunctionBlock([f"b{(i - 1) % 5000}"]) for i in range(5000)}
    assert LogicDiagram(inputs=[], outputs=["b0"], blocks=blocks).metrics == metrics(1, 0, 1, 5000)


@pytest.mark.parametrize(
    ("counts", "complexity", "rule", "border"),
    [
        ((0, 1, 2, 2), "low", "no threshold is passed", ""),
        ((0, 2, 5, 4), "low", "no threshold is passed", "medium with one more of the inputs and outputs"),
        ((0, 4, 4, 9), "medium", "connected complex blocks above 3; connected blocks above 8", ""),
        ((0, 3, 4, 16), "medium", "connected blocks above 8", ""),
        ((2, 0, 2, 3), "high", "feedback loops above 1", "medium with one fewer of the feedback loops"),
    ],
)
def test_the_deciding_rule_and_the_border(counts, complexity, rule, border):
    found = ComplexityThresholds().classify(metrics(*counts))
    assert (found.complexity, found.rule, found.border) == (complexity, rule, border)


def test_thresholds_can_be_changed():
    assert ComplexityThresholds(blocks=(16, 20)).classify(metrics(0, 3, 4, 16)).complexity == "low"
    with pytest.raises(InputError, match="rising order"):
        ComplexityThresholds(blocks=(20, 16))


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"outputs": ["gait"]}, InputError, "Did you mean 'gate'"),
        ({"outputs": []}, InputError, "no outputs"),
        ({"inputs": ["x", "x"]}, InputError, "2 sources"),
        ({"inputs": ["x", "gate"]}, InputError, "both an input and a block"),
        ({"internal": {"a": "b", "b": "a"}}, InputError, "feeds only itself"),
        ({"redundancy": [Redundancy(2, ["x"]), Redundancy(2, ["x"])]}, InputError, "two redundant parts"),
        ({"redundancy": [Redundancy(10**9, ["gate"])]}, LimitError, "past the limit nodes"),
    ],
)
def test_bad_wiring_is_refused(change, error, message):
    with pytest.raises(error, match=message):
        LogicDiagram(
            **{"inputs": ["x"], "outputs": ["gate"], "blocks": {"gate": FunctionBlock(["x"])}} | change
        )
