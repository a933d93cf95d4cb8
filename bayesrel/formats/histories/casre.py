"""CASRE's files: a line with the unit of time, then rows of numbers with no header."""

from contextlib import AbstractContextManager, nullcontext

from bayesrel.errors import BayesrelError, InputError
from bayesrel.formats.files import read_bytes, reading_with
from bayesrel.formats.tables import TableSource
from bayesrel.formats.tables.heading import unit_named
from bayesrel.formats.tables.values import readings
from bayesrel.formats.text import decode


def as_table(source: TableSource) -> AbstractContextManager[None]:
    """Inside, such a file reads as a table with a header, on the same lines."""
    try:
        lines = decode(read_bytes(source.path), source.path, source.encoding).split("\n")
    except BayesrelError:  # a workbook, or a fault that the reader of tables will name
        return nullcontext()
    filled = {i: line.split() for i, line in enumerate(lines) if line.strip()}
    top, *below = filled or [0]
    if len(filled.get(top, ())) != 1 or not (unit := unit_named(lines[top])) or not below:
        return nullcontext()
    if len(first := filled[below[0]]) not in (3, 4) or not all(map(readings, first)):
        return nullcontext()
    interval = f"interval ({unit}s)"
    lines[top] = (
        f"failure number\t{interval}\tseverity" if len(first) == 3 else f"row\tfailures\t{interval}\tseverity"
    )
    previous = 0
    for i in below:
        cells = filled[i]
        step = int(cells[0]) - previous if cells[0].isdecimal() and len(cells[0]) < 12 else -1
        # An interval of counts has a row for each severity, and each gives its length again.
        if len(cells) != len(first) or step not in ((1,) if len(first) == 3 else (0, 1)):
            raise InputError(
                f"{source.path}, line {i + 1}: {lines[i].strip()[:60]!r} does not follow on, but in CASRE's layout "
                f"each row has {len(first)} numbers and the first counts up from 1. Correct the row."
            )
        previous += step
        lines[i] = "\t".join(cells if step else [*cells[:2], "0", cells[3]])
    content = "\n".join(lines).encode("utf-8-sig")
    return reading_with(lambda _: content)
