import random

import pytest

from bayesrel.errors import BayesrelError, InputError, LimitError
from bayesrel.logic.formula import Gate, events_under, holds, substitute
from bayesrel.logic.parser import format_formula, parse_formula
from tests.logic.random_trees import random_gates, truth_tables


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("a or b and not c", Gate("or", ("a", Gate("and", ("b", Gate("not", ("c",))))))),
        ("(a OR b)\n AND True", Gate("and", (Gate("or", ("a", "b")), True))),
        ("not (a) and b", Gate("and", (Gate("not", ("a",)), "b"))),
        ("atleast(2, a, 3, c or d)", Gate("atleast", ("a", "3", Gate("or", ("c", "d"))), 2)),
        ("cardinality(0, 1, a, b)", Gate("cardinality", ("a", "b"), 0, 1)),
        ("xor(1A-pump.fails_2, Ölpumpe)", Gate("xor", ("1A-pump.fails_2", "Ölpumpe"))),
        ("पंप or 泵 or 'or' or \"it's\"", Gate("or", ("पंप", "泵", "or", "it's"))),
    ],
)
def test_a_formula_is_read(text, formula):
    assert parse_formula(text) == formula


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends where a name"),
        ("a & b", "'&' at character 3"),
        ("a b", "'b' at character 3"),
        ("a or or b", "a name should"),
        ("(a or b", "left open"),
        ("(a, b)", "',' at character 3"),
        ("atleast(a, b)", "starts with how many"),
        ("atleast(3, a, b)", "3 of 2"),
        ("atlest(1, a)", "Did you mean 'atleast'"),
        ("xor(a, b, c)", "exactly 2"),
        ("__import__('os')", "unknown connective"),
    ],
)
def test_a_wrong_formula_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text)


def test_nesting_is_limited_and_length_is_not():
    with pytest.raises(LimitError, match="nesting"):
        parse_formula("(" * 100_000 + "a" + ")" * 100_000)
    assert parse_formula("not " * 50_000 + "a") == "a"
    assert len(events_under([parse_formula(" or ".join(f"e{i}" for i in range(20_000)))])) == 20_000


def test_any_text_gives_a_formula_or_a_refusal():
    rng = random.Random(1)
    pieces = [
        *"ab2(((,,))) '\"-.²٣\0",
        " and ",
        " or ",
        "not ",
        "xor(",
        "atleast(1,",
        "cardinality(0,1,",
        "true",
    ]
    read = 0
    for _ in range(20_000):
        try:
            formula = parse_formula("".join(rng.choices(pieces, k=rng.randint(0, 8))))
        except BayesrelError:
            continue
        read += 1
        assert events_under([parse_formula(format_formula(formula))]) == events_under([formula])
    assert read > 500


def test_written_and_substituted_formulas_keep_their_truth():
    for seed in range(60):
        events, gates = random_gates(seed, events=4, size=5)
        table, inlined = truth_tables(events, gates)["top"], {}
        for name, formula in gates.items():
            inlined[name] = substitute(formula, inlined)
        again = parse_formula(format_formula(inlined["top"]))
        for state in range(16):
            occurred = {event for i, event in enumerate(events) if state >> i & 1}
            assert holds(again, occurred) == holds("top", occurred, gates) == table[state]
