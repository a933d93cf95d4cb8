import math
import random
from collections import Counter

import numpy as np
import pytest

from bayesrel.logic.diagram import build_diagram
from bayesrel.logic.formula import Gate
from bayesrel.logic.parser import parse_formula
from tests.logic.random_trees import random_gates, truth_tables


def minimal_true_states(events, table):
    minimal = []
    for state in np.flatnonzero(table).tolist():
        if not any(state & smaller == smaller for smaller in minimal):
            minimal.append(state)
    return [tuple(event for i, event in enumerate(events) if state >> i & 1) for state in minimal]


@pytest.mark.parametrize("coherent", [True, False])
def test_random_trees_match_enumeration(coherent):
    for seed in range(250):
        events, gates = random_gates(seed, coherent=coherent)
        expected = minimal_true_states(events, truth_tables(events, gates)["top"])
        tops = ["top"] if seed % 3 else list(gates)[-3:]
        sets = build_diagram({top: top for top in tops}, gates).cut_sets("top")
        assert sorted(sets) == sorted(expected), seed
        assert sets.count == len(expected)
        assert sets.count_by_order() == Counter(map(len, expected))
        assert not (coherent and sets.approximate)

        rng = random.Random(seed)
        p = {event: rng.choice([0.0, 1.0, *[rng.random() ** (1 + 20 * (seed % 2))] * 8]) for event in events}
        products = sorted((math.prod(p[event] for event in members) for members in expected), reverse=True)
        bound = 1.0 if 1 in products else -math.expm1(sum(math.log1p(-x) for x in products))
        assert [x for _, x in sets.most_probable(p, 5)] == pytest.approx(products[:5], rel=1e-9, abs=0)
        assert sets.rare_event(p) == pytest.approx(sum(products), rel=1e-9, abs=0)
        assert sets.upper_bound(p) == pytest.approx(bound, rel=1e-9, abs=0)


def test_a_count_beyond_any_float_is_exact():
    trains = [Gate("or", [f"e{i}.{j}" for j in range(3)]) for i in range(700)]
    diagram = build_diagram({"top": Gate("and", trains)})
    sets = diagram.cut_sets("top")
    assert sets.count == 3**700
    p = {event: 0.999 if event.endswith(".1") else 0.5 for event in diagram.events}
    assert [x for _, x in sets.most_probable(p, 2)] == pytest.approx(
        [0.999**700, 0.999**699 / 2], rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("text", "approximate"), [("a and not b", True), ("xor(a, b)", True), ("not (not a and not b)", False)]
)
def test_a_tree_that_is_not_coherent_is_flagged(text, approximate):
    assert build_diagram({"top": parse_formula(text)}).cut_sets("top").approximate is approximate
