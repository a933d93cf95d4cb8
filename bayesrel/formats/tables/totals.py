"""Rows that sum up other rows. Counted as data, they would double the evidence."""

import math
import re
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from bayesrel.errors import InputError, first_few
from bayesrel.formats.tables.body import Body, holds_value
from bayesrel.formats.tables.grid import Grid
from bayesrel.formats.tables.table import Column
from bayesrel.formats.tables.values import as_text, readings

# A label that can mean nothing else. "Sum" may name a block, and "Total loss of feedwater" an event.
_PLAIN_TOTAL = re.compile(r"(?:grand |sub-? ?)?totals?\s*(?::.*|\(.*\))?", re.IGNORECASE)
_AVERAGE = re.compile(r"(?:average|mean)\s*:?", re.IGNORECASE)
_ROUNDING = 2e-3


def remove_totals(body: Body, wanted: Mapping[int, Column], grid: Grid, notes: list[str]) -> None:
    numeric = {index: column for index, column in wanted.items() if column.type in ("count", "number")}
    totals = _labelled_totals(body, wanted, numeric, grid)
    if lines := [body.lines[row] for row in sorted(totals)]:
        notes.append(f"{first_few(lines, 1, grid.place)}: a row that sums up others was left out.")
    body.remove(totals)
    if totals or not _last_row_is_the_sum(body, numeric):
        return
    place = grid.place(body.lines[-1])
    if body.last_is_apart and not body.last_has_text:
        notes.append(f"{place}: a row that sums up others was left out.")
        body.remove({len(body.lines) - 1})
    elif len(numeric) > 1 and not body.last_has_text:
        raise InputError(
            f"{place}: the last row is the sum of the rows above. Remove it if it is their total; if it is "
            "data, add a column that labels each row."
        )
    elif len(numeric) > 1 or len(body.lines) > 4:
        notes.append(f"{place}: the last row is the sum of the rows above, and was counted as data.")


def _labelled_totals(
    body: Body, wanted: Mapping[int, Column], numeric: Mapping[int, Column], grid: Grid
) -> set[int]:
    if not body.labelled:
        return set()
    running = {
        (index, mark): [0.0, *accumulate(_number(cell, mark) or 0.0 for cell in body.cells[index])]
        for index in numeric
        for mark in ".,"
    }
    totals: set[int] = set()
    removed = dict.fromkeys(running, 0.0)
    start, size = 0, len(body.lines)
    for row, label in body.labelled.items():
        own = {
            key: value for key in running if (value := _number(body.cells[key[0]][row], key[1])) is not None
        }
        agreeing = set()
        for key, value in own.items():
            sums = running[key]
            # The rows since the last total, all the rows above, or all those below a total at the top.
            spans = [(sums[row] - sums[start], row - start), (sums[row] - removed[key], row - len(totals))]
            for total, rows in spans if row else [(sums[-1] - sums[1], size - 1)]:
                expected = total / max(rows, 1) if _AVERAGE.fullmatch(label) else total
                if rows and _agrees(value, expected, numeric[key[0]], rounded=expected != total):
                    agreeing.add(key[0])
        filled = {index for index, _ in own}
        telling = any(value for (index, _), value in own.items() if index in agreeing)  # zeros always agree
        if _PLAIN_TOTAL.fullmatch(label):
            is_total = bool(agreeing) if filled else _holds_nothing_else(body, wanted, row, label)
            # A count may also be a running total, which the row then repeats.
            wrong = any(
                numeric[index].type == "count"
                and (not row or body.cells[index][row] != body.cells[index][row - 1])
                for index in filled - agreeing
            )
            if wrong or (filled - agreeing and not telling):
                raise InputError(
                    f"{grid.place(body.lines[row])}: the row {label!r} is not the sum of the other rows. "
                    "Check that none is missing and remove it, or rename it if it is data."
                )
        else:
            counts = {index for index in filled if numeric[index].type == "count"}
            is_total = (
                size > 2
                and (row > 1 or "total" in label.lower())
                and (counts or filled) <= agreeing
                and telling
                and not (_AVERAGE.fullmatch(label) and _has_other_text(body, wanted, row, label))
            )
        if is_total:
            totals.add(row)
            start = row + 1
            for key, value in own.items():
                removed[key] += value
    return totals


def _has_other_text(body: Body, wanted: Mapping[int, Column], row: int, label: str) -> bool:
    """Among rows with equal figures any is the average, and a module may well have that name."""
    texts = (as_text(body.cells[index][row]) for index, column in wanted.items() if column.type == "text")
    return any(text not in ("", label) for text in texts)


def _holds_nothing_else(body: Body, wanted: Mapping[int, Column], row: int, label: str) -> bool:
    """Whether a row has only its label and perhaps a tally, as under a log or a list."""
    cells = [(body.cells[index][row], column) for index, column in wanted.items()]
    if any(column.type != "text" for _, column in cells):
        return not any(holds_value(cell, column) for cell, column in cells) or row == len(body.lines) - 1
    return row == len(body.lines) - 1 and all(
        as_text(cell) in ("", label) or readings(cell) for cell, _ in cells
    )


def _last_row_is_the_sum(body: Body, numeric: Mapping[int, Column]) -> bool:
    if len(body.lines) < 3:
        return False
    filled = [index for index in numeric if readings(body.cells[index][-1])]
    counts = [index for index in filled if numeric[index].type == "count"]
    agreeing = [
        index for index in filled if any(_sums_up(body.cells[index], m, numeric[index]) for m in ".,")
    ]
    nonzero = [index for index in agreeing if any(readings(body.cells[index][-1]).values())]
    return bool(nonzero) and (agreeing == filled or (len(counts) > 1 and set(counts) <= set(agreeing)))


def _sums_up(cells: list[Any], mark: str, column: Column) -> bool:
    last, total = _number(cells[-1], mark), 0.0
    if last is None:
        return False
    for row in range(len(cells) - 1):
        total += _number(cells[row], mark) or 0.0
        if total > 2 * abs(last):  # ordinary data stop here, within a few rows
            return False
    return _agrees(last, total, column)


def _agrees(value: float, expected: float, column: Column, rounded: bool = False) -> bool:
    if rounded:
        return math.isclose(value, expected, rel_tol=_ROUNDING, abs_tol=0.05)
    return math.isclose(value, expected, rel_tol=1e-15 if column.type == "count" else _ROUNDING)


def _number(cell: Any, mark: str) -> float | None:
    value = readings(cell, mark).get(mark)
    return None if value is None else float(value)
