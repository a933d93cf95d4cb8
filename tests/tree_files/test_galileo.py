import math
import random
import re

import pytest

from bayesrel.errors import BayesrelError, InputError
from bayesrel.formats.files import reading_with
from tests.support import close
from tests.tree_files.helpers import probabilities, solve

MODEL = """toplevel "System"; // three pumps and a supply
"System" or "Pumps" Supply;
"Pumps" 2of3 "P 1" "Pümpe 2" "or";
/* the events;
   rates are per hour */
"P 1" lambda=1e-3 dorm=0.5;
"Pümpe 2" lambda = 0.001 cov=1;
"or" lambda=1.0E-3;
Supply AND "grid" "diesel";
"grid" prob=0.1;
"diesel" lambda=0.01 repair=0.09;
"""


def solved(text, encoding="utf-8"):
    with reading_with(lambda _: text.encode(encoding)):
        return probabilities(solve("tree.DFT", mission_time=100))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_static_tree(encoding):
    p, supply = -math.expm1(-0.1), 0.1 * 0.1 * -math.expm1(-10)
    expected = {"System": 1 - (1 - 3 * p**2 + 2 * p**3) * (1 - supply)}
    assert solved(MODEL.replace("\n", "\r\n"), encoding) == close(expected)
    assert solved(MODEL.replace("2of3", "vot2"), encoding) == close(expected)


@pytest.mark.parametrize(
    "kind", ["pand", "por", "wsp", "csp", "hsp", "spare", "fdep", "pdep=0.2", "seq", "mutex", "pand<="]
)
def test_a_dynamic_gate_is_refused_by_name(kind):
    with pytest.raises(
        InputError, match=f"line 9: 'Supply' is a dynamic gate, {re.match('[a-z]+', kind)[0]}"
    ):
        solved(MODEL.replace("AND", kind))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2of3", "2of4", "line 3: .*2of4 but has 3"),
        ("prob=0.1", "prob=1.1", "line 10: prob is 1.1"),
        ("prob=0.1", "prob=0,1", "line 10: prob is '0,1'"),
        ("prob=0.1", "prob=0.1 lambda=1", "line 10: prob beside a rate"),
        ("prob=0.1", "dorm=0", "line 10: .*'grid' has no probability"),
        ("prob=0.1", 'not "System"', "depends on itself"),
        ("cov=1", "cov=0.9", "line 7: cov=0.9 is not supported"),
        ("cov=1", "shape=2", "line 7: unknown attribute 'shape'"),
        ('"grid" prob', '"grit" prob', "line 9: unknown event or gate 'grid'"),
        ('"grid" prob', '"diesel" prob', "line 11: 'diesel' is already defined"),
        ('"diesel";', '"diesel"', "line 9: .*semicolon"),
        ("0.09;", "0.09", "line 11: the file ends"),
        ("*/", "", "line 4: .*Close any"),
        ('toplevel "System";', "", "names no top event"),
    ],
)
def test_a_wrong_file_is_refused_with_its_line(old, new, message):
    with pytest.raises(InputError, match=f"tree.DFT.*{message}"):
        solved(MODEL.replace(old, new))


def test_any_damaged_file_gives_a_result_or_a_refusal():
    rng, pieces = random.Random(1), re.findall(r'"[^"]*"|[\w.-]+|.|\n', MODEL)
    extra, read = ["", '"', "1e999", "1e308", "0", "0of3", "xor", "1e-320", "\t", "٣"], 0
    for _ in range(3000):
        damaged = pieces.copy()
        for _ in range(rng.randint(1, 3)):
            damaged[rng.randrange(len(damaged))] = rng.choice(pieces + extra * 3)
        try:
            assert all(0 <= p <= 1 for p in solved("".join(damaged)).values())
            read += 1
        except BayesrelError:
            continue
    assert read > 100
