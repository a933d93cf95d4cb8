"""Signs that a table of evidence would count tests twice or lose failures: each is refused or noted."""

from dataclasses import replace
from itertools import compress, pairwise
from typing import Any

from bayesrel.errors import InputError
from bayesrel.formats.tables import Column, OpenTable, Table, note
from bayesrel.formats.tables.header import words
from bayesrel.model.evidence import Batch

UNFINISHED = (
    Column("skipped", "text", ("tests skipped", "not run", "not executed"), required=False, blanks=True),
    Column("errors", "text", ("errored",), required=False, blanks=True),
)
_LEAST_RISING = 5  # this many separate figures rise by chance once in 120 tables


def _first_positive(cells: list[Any]) -> int | None:
    """The first row whose text is a count above 0, or a yes."""
    positive = {
        cell
        for cell in set(cells) - {None}
        if cell.casefold() in ("yes", "y", "true") or (cell.isdecimal() and cell.strip("0"))
    }
    return next((row for row, cell in enumerate(cells) if cell in positive), None) if positive else None


def refuse_running_totals(table: Table, opened: OpenTable) -> None:
    """The readings of a clock or a counter, added up, would give far more credit than was earned."""
    for name in ("demands", "exposure"):
        if name not in table or name in opened.source.columns or len(table) < _LEAST_RISING:
            continue
        cells, header = table[name], table.headers[name]
        if not all(before < after for before, after in pairwise(cells)):
            continue
        spelt = words(header)
        if spelt[0] in ("time", "total") or (spelt == ["n"] and cells[-1] == len(cells)):
            raise InputError(
                f"{opened.header.place}: the column {header!r} rises on every row, as a running total does. "
                f"Give each row its own {name}; if it has that already, set the option "
                f'columns = {{ {name} = "{header}" }}.'
            )
        if name == "exposure":
            note(f"{table.origin}: {header!r} rises on every row, and was added up, not read as a clock.")


def refuse_unfinished(table: Table, opened: OpenTable) -> None:
    """Test runners count skipped and broken tests in their total, but not among the failures."""
    if "demands" not in table or "passed" in table or "demands" in opened.source.columns:
        return
    for column in UNFINISHED:
        if (row := _first_positive(table.get(column.name))) is not None:
            header = table.headers["demands"]
            raise InputError(
                f"{table.place(row, column.name)}: these tests would count as passed if {header!r} includes "
                "them. Give the columns passed and failed; if it does not, set the option "
                f'columns = {{ demands = "{header}" }}.'
            )


def refuse_failures_in_passes(table: Table, outcome: str, name: str) -> None:
    """In a log, the column `name` must not count failures on a row that passed."""
    cells = [
        cell if failed is False else None for cell, failed in zip(table[name], table[outcome], strict=True)
    ]
    if (row := _first_positive(cells)) is not None:
        header = table.headers[outcome]
        raise InputError(
            f"{table.place(row, name)}: it is {cells[row]!r}, but {header!r} says that the test passed. Give "
            "the columns failures and demands; if each row is one test with that outcome, set the option "
            f'columns = {{ outcome = "{header}" }}.'
        )


def note_unused(table: Table, opened: OpenTable) -> None:
    if unused := [
        repr(header) for header in opened.header.cells if header and header not in table.headers.values()
    ]:
        note(f"{table.origin}: these columns were not used: {', '.join(unused)}.")


def refuse_repeats(table: Table, kinds: list[str | None], run: list[bool]) -> None:
    """A test that is logged twice, or run again with the same input, is not a second independent demand."""
    ids = [name if was_run else None for name, was_run in zip(table["id"], run, strict=True)]
    if len(set(ids) - {None}) == len(ids) - ids.count(None):
        return
    seen: dict[tuple[str | None, str | None], int] = {}
    for index, key in enumerate(zip(kinds, ids, strict=True)):
        if key[1] is not None and (first := seen.setdefault(key, index)) != index:
            raise InputError(
                f"{table.place(index, 'id')}: the test {key[1]!r} is also on {table.line_word} "
                f"{table.lines[first]}, and would be counted twice. Remove one; or, if they are independent "
                'demands, name a column that differs with the option columns = { id = "its header" }.'
            )
    note(f"{table.origin}: some tests appear under more than one kind of evidence, and count in each.")


def repeated_inputs(table: Table, run: list[bool]) -> tuple[str, set[int]]:
    """A note on the rows of a test matrix that repeat an earlier one's inputs, and those rows."""
    seen: dict[tuple[Any, ...], int] = {}
    rows = compress(enumerate(zip(*table.others.values(), strict=True)), run)
    if not (repeats := [index for index, inputs in rows if seen.setdefault(inputs, index) != index]):
        return "", set()
    said = (
        f"{table.place(repeats[0])}: tests with the same inputs as an earlier one were counted, "
        f"{len(repeats):,} in all. If the software is deterministic they add no evidence."
    )
    note(said)
    return said, set(repeats)


def with_copies_marked(table: Table, batches: tuple[Batch, ...]) -> tuple[Batch, ...]:
    seen: dict[tuple[Batch, Any], int] = {}
    named = (
        (i, row) for i, row in enumerate(zip(batches, table.get("id"), strict=True)) if row[1] or row[0].label
    )
    if not (copies := {index for index, row in named if seen.setdefault(row, index) != index}):
        return batches
    note(
        said
        := f"{table.origin}: rows that repeat an earlier one and its name were counted, {len(copies):,} in all."
    )
    return tuple(
        replace(batch, _repeats=(said, 1.0)) if i in copies else batch for i, batch in enumerate(batches)
    )
