"""A test matrix as CSV, which reads back as evidence once its outcomes are filled in."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from bayesrel.assurance.matrix import Matrix
from bayesrel.errors import BayesrelError, InputError
from bayesrel.formats.evidence import read_batches
from bayesrel.formats.readings import collecting_notes
from bayesrel.formats.tables import csv_text, write_csv
from bayesrel.model.evidence import Demands
from bayesrel.model.units import PROBABILITY


def matrix_text(matrix: Matrix) -> str:
    """The columns are `test`, the inputs, and a blank `outcome`."""
    for name in matrix.inputs:
        if name.casefold() in ("test", "outcome") or not _reads_back([name]):
            raise InputError(
                f"a column {name!r} has a meaning of its own in a table of evidence, and would be misread. "
                f"Rename the input, as in 'input {name}'."
            )
    return csv_text(["test", *matrix.inputs, "outcome"], ([*row, None] for row in matrix.rows))


def _reads_back(inputs: Sequence[str]) -> bool:
    """Asking the reader itself keeps this true whatever headers it comes to know."""
    rows = [[i, *[i / 4] * len(inputs), "pass"] for i in (1, 2)]
    with tempfile.TemporaryDirectory() as folder, collecting_notes([]):
        write_csv(path := Path(folder, "matrix.csv"), ["test", *inputs, "outcome"], rows)
        try:
            return read_batches(path, PROBABILITY) == (Demands(0, 2),)
        except BayesrelError:
            return False
