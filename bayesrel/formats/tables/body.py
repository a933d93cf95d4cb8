"""The rows below the header, as columns. Whatever is left out as not being data is listed."""

import re
from array import array
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesrel.errors import InputError
from bayesrel.formats.tables.dates import date_readings
from bayesrel.formats.tables.header import Header
from bayesrel.formats.tables.statuses import status_of
from bayesrel.formats.tables.values import as_text, readings, shown

_COMMENT = re.compile(r"```|(?:#|//)(?!\s*\d|N/A|REF!|NUM!|NAME\?|NULL!|VALUE!|DIV/0!|SPILL!|#*$)")
_REPEAT = "a repeat of the header"
_AT_ONCE = 500  # rows; more would keep the garbage collector busy
_SHARED_CELLS = 10_000


@dataclass
class Body:
    columns: list[list[Any]]
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    after_gap: set[int] = field(default_factory=set)  # the lines that follow an empty one
    left_out: dict[str, list[int]] = field(default_factory=dict)  # lines, by what they are
    remarks: dict[int, str] = field(default_factory=dict)  # the text that is left out, by line


def is_value(cell: Any) -> bool:
    """Whether a cell is a number, a date or a status, and not just any text."""
    return bool(readings(cell) or date_readings(cell) or status_of(cell))


def read_body(header: Header, skipped: Collection[int], has_values: bool) -> Body:
    """`has_values` says that every row of data has a cell that is more than text."""
    width = max(index for index, name in enumerate(header.cells) if name) + 1
    body, last_header_line = Body([[] for _ in range(width)]), header.units_line or header.line
    # A long log repeats a few words, which are then stored once.
    stores: list[dict[Any, Any]] = [{} for _ in range(width)]
    waiting: list[Sequence[Any]] = []
    is_plain_ahead, gap = False, False

    def store() -> None:
        for column, shared, cells in zip(body.columns, stores, zip(*waiting, strict=True), strict=False):
            column.extend(map(shared.setdefault, cells, cells) if len(shared) < _SHARED_CELLS else cells)
        waiting.clear()

    for line, cells in header.grid.rows():
        first = cells[0] if cells else ""
        is_plain = is_plain_ahead and len(cells) == width and first.__class__ is str and first[:1].isalnum()
        if not is_plain or first == header.cells[0] or line in skipped:
            is_plain_ahead = False
            if not any(map(as_text, cells)):
                gap = True
                continue
            if header.line <= line <= last_header_line:
                gap = False
                continue
            if what := _why_no_data(header, line, cells, width, skipped, has_values):
                body.left_out.setdefault(what, []).append(line)
                if line not in skipped and what != _REPEAT:
                    body.remarks[line] = " ".join(map(as_text, cells))
                continue
            if len(cells) > width and _has_extra_cells(header, line, cells, width):
                body.left_out.setdefault("text in a column with no header", []).append(line)
            if gap:
                body.after_gap.add(line)
            cells, is_plain_ahead, gap = [*cells[:width], *[""] * (width - len(cells))], True, False
        body.lines.append(line)
        waiting.append(cells)
        if len(waiting) == _AT_ONCE:
            store()
    store()
    return body


def _why_no_data(
    header: Header, line: int, cells: Sequence[Any], width: int, skipped: Collection[int], has_values: bool
) -> str:
    if line in skipped:
        return "a row that the option skip names"
    if line < header.line:
        return "text above the header"
    if _COMMENT.match(as_text(cells[0])):
        rest = cells[1:]
        if not any(map(is_value, rest)) if has_values else width > 1 and not any(map(as_text, rest)):
            return "a comment"
    if [*map(as_text, cells[:width])] == header.cells[:width]:
        return _REPEAT
    return ""


def _has_extra_cells(header: Header, line: int, cells: Sequence[Any], width: int) -> bool:
    """Whether there are remarks right of the table. Cells that a stray delimiter pushed there are refused."""
    extra = [(index, cell) for index, cell in enumerate(cells[width:], width) if as_text(cell)]
    for index, cell in extra if header.grid.delimiter else ():
        if index >= len(header.cells) or (index == width and as_text(cell).isdigit()):
            raise InputError(
                f"{header.grid.place(line)}: {shown(cell)} is in cell {index + 1}, but the header has "
                f"{width}. Put quotation marks around a number or text that holds {header.grid.delimiter!r}, "
                f"complete the header, or leave the row out with the option skip = [{line}]."
            )
    return bool(extra)
