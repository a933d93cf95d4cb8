import csv
import io
from collections import Counter

import numpy as np
import pytest
from scipy.stats import qmc

from bayesrel import Demands, InputError
from bayesrel.assurance.matrix import Range, design_matrix
from bayesrel.formats.evidence import read_batches
from bayesrel.formats.readings import collecting_notes

PARTITIONS = {"phase": ["start", "oscillation", "settling"], "side": ["left", "right"]}
RANGES = {"leak": Range(1e-3, 1, log=True), "yaw": Range(-180, 180)}
FLAGS = [
    "--partition",
    "phase=start,oscillation,settling",
    "--range",
    "leak=1e-3:1:log",
    "--range",
    "yaw=-180:180",
]


def test_partitions_are_covered_equally_and_ranges_evenly():
    design = design_matrix(350, PARTITIONS, RANGES)
    assert list(Counter((row[1], row[2]) for row in design.rows).values()) == [59] * 6
    assert "350 tests became 354" in design.notes[0]
    cell = np.array([[-np.log10(row[3]) / 3, row[4] / 360 + 0.5] for row in design.rows[::6]])
    at_random = [qmc.discrepancy(np.random.default_rng(seed).random(cell.shape)) for seed in range(50)]
    assert qmc.discrepancy(cell) < min(at_random)


def test_a_later_matrix_continues_the_design():
    first, later = design_matrix(60, PARTITIONS, RANGES), design_matrix(30, PARTITIONS, RANGES, after=60)
    assert [*first.rows, *later.rows] == design_matrix(90, PARTITIONS, RANGES).rows
    assert len({tuple(row[1:]) for row in [*first.rows, *later.rows]}) == 90


def test_tests_that_cannot_differ_are_pointed_out():
    assert "Only 6 of the tests differ" in design_matrix(12, PARTITIONS, {}).notes[0]


def test_a_filled_matrix_is_evidence(bayesrel, tmp_path):
    header, *rows = csv.reader(io.StringIO(bayesrel("matrix", "--tests", 9, *FLAGS).out))
    assert header == ["test", "phase", "leak", "yaw", "outcome"]

    def read(rows):
        (path := tmp_path / "filled.csv").write_text("\n".join(map(",".join, [header, *rows])))
        with collecting_notes(notes := []):
            return read_batches(path), notes

    filled = [
        [*row[:-1], outcome] for row, outcome in zip(rows, ["pass"] * 6 + ["fail", "", ""], strict=True)
    ]
    batches, notes = read(filled)
    assert (batches, len(notes)) == ((Demands(1, 7),), 0)
    with pytest.raises(InputError, match="counted twice"):
        read([*filled, filled[0]])
    assert len(read([*filled, ["10", *filled[0][1:]]])[1]) == 1


def test_a_file_is_never_overwritten(bayesrel):
    assert [bayesrel("matrix", "--tests", 3, *FLAGS, "--out", "m.csv").status for _ in range(2)] == [0, 2]


@pytest.mark.parametrize(
    "flags",
    [
        "--tests 5",
        "--tests 0 --range x=0:1",
        "--tests 1e12 --range x=0:1",
        "--tests 5 --range x=1:0",
        "--tests 5 --range x=0:1:log",
        "--tests 5 --range x=0:nan",
        "--tests 5 --range x=1",
        "--tests 5 --range weight=0:1",
        "--tests 5 --range outcome=0:1",
        "--tests 5 --range x=0:1 --partition X=a,b",
        "--tests 5 --partition x=a,a",
    ],
)
def test_bad_input_gets_a_message(bayesrel, flags):
    finished = bayesrel("matrix", *flags.split())
    assert (finished.status, finished.out) == (2, "")


def test_json_holds_the_rows_of_the_file(bayesrel, tmp_path):
    answer = bayesrel("matrix", "--tests", 3, *FLAGS, "--out", "m.csv", "--json").json
    lines = (tmp_path / "m.csv").read_text(encoding="utf-8-sig").splitlines()
    cells = [[*answer["columns"], "outcome"], *([*map(str, row), ""] for row in answer["rows"])]
    assert [line.split(",") for line in lines] == cells
