"""Seeded damage to valid files: every input gives a result or a BayesrelError."""

import io
import os
import random
import zipfile
from collections import Counter

import openpyxl
import pytest

from bayesrel.errors import BayesrelError
from bayesrel.formats.evidence import read_batches, read_units
from bayesrel.formats.files import reading_with
from bayesrel.formats.histories import read_history
from bayesrel.formats.xml import read_xml

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "300"))
BATCHES = b"plant,failures,hours,kind,weight\nA,3,1.5,surrogate,0.5\nB,0,20,,\nC,1,7,operational,1\nTotal,4,28.5,,\n"
SAMPLES = [
    (read_batches, BATCHES),
    (read_units, BATCHES),
    (read_batches, b"Log\ntest;mode;outcome\n1;a;pass\n2;b;fail\n3;c;\n"),
    (read_history, b"interval,time,failure\n3,3,1\n30,33,1\n7,40,0\n"),
    (read_history, b"week\tcount\tcumulative\n1\t5\t5\n2\t0\t5\n3\t2\t7\n"),
    (read_history, b"date,failures\n13/03/2025 2:30 PM,5\n2025-03-20,1\n27 Mar 25,0\n"),
    (read_xml, b'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE a>\n<a b="c"><!-- d --><e>f&amp;</e></a>'),
]
# fmt: off
PIECES = [
    *(bytes([byte]) for byte in b",;\t\n\r\"'#%=.-+e0179 ()<>&\0\xff\xe9"), b"1e308", b"1e-320", b"9" * 30, b"nan",
    b"Total", b"Average", b"time", b"date", b"passed", b"count", b"0001-01-01", b"9999-12-31T23:59-05:00",
    b"\xef\xbb\xbf", b"\xff\xfe", b"sep=", b"\n\n", "٣²".encode(), b"<!ENTITY", b"idna", b"(h)", b"",
]
# fmt: on


def damaged(data, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        copied = data[rng.randrange(len(data) + 1) :][: rng.randrange(30)]
        piece = copied if rng.random() < 0.2 else rng.choice(PIECES)
        data = data[:start] + piece + data[start + rng.choice((0, 0, 1, 1, 3, 12)) :]
    return data


def outcome(reader, data):
    try:
        with reading_with(lambda _: data):
            reader("input")
    except BayesrelError as error:
        return "refused" if str(error).startswith("input") else f"no place: {error}"
    except Exception as error:
        raise AssertionError(f"{reader.__name__} crashed on {data[:500]!r}") from error
    return "read"


@pytest.mark.parametrize(("reader", "sample"), SAMPLES, ids=range(len(SAMPLES)))
def test_damaged_text(reader, sample):
    assert outcome(reader, sample) == "read"
    rng = random.Random(1)
    assert set(Counter(outcome(reader, damaged(sample, rng)) for _ in range(ROUNDS))) == {"read", "refused"}


def test_damaged_workbooks():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [["failures", "demands", "x"], [1, 30, "=A2"], [0, 2.0, True]]:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    rng, seen = random.Random(1), set()
    for _ in range(ROUNDS // 3):
        chosen, packed = rng.choice(["xl/worksheets/sheet1.xml", rng.choice(sorted(parts))]), io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, content in parts.items():
                archive.writestr(name, damaged(content, rng) if name == chosen else content)
        seen |= {
            outcome(read_batches, packed.getvalue()),
            outcome(read_batches, damaged(saved.getvalue(), rng)),
        }
    assert seen == {"read", "refused"}
