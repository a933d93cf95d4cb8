"""The rows below the header. Whatever is left out as not being data gets a note."""

import re
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

from bayesrel.errors import InputError, first_few
from bayesrel.formats.tables.dates import date_readings
from bayesrel.formats.tables.header import Header
from bayesrel.formats.tables.table import Column
from bayesrel.formats.tables.values import as_text, is_outcome, readings, shown

_COMMENT = re.compile(r"```|(?:#|//)(?!\s*\d|N/A|REF!|NUM!|NAME\?|NULL!|VALUE!|DIV/0!|SPILL!|#*$)")
_FOOTER = re.compile(
    r"(?:notes?|source|generated|exported|printed|end of)\b|\*|\(?\d+ (?:rows?|records?)\b", re.I
)
# Searched in every row, so it starts with the zero that stands before each cell, which is quick to find.
_SUMMARY = re.compile(
    r"\0 *(?:grand |sub-? ?)?(?:totals?|totale|sum|summe|gesamt|all|overall|average|mean)\b"
)
_SHARED_CELLS = 10_000


@dataclass
class Body:
    """The wanted cells by their column's position."""

    cells: dict[int, list[Any]]
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    labelled: dict[int, str] = field(default_factory=dict)
    """Rows with a cell such as "Total", and that cell."""
    last_is_apart: bool = False
    """Whether the last row follows an empty one, or lacks text that the row above has."""
    last_has_text: bool = False

    def remove(self, rows: set[int]) -> None:
        if rows:
            kept = [row not in rows for row in range(len(self.lines))]
            self.lines = array("q", compress(self.lines, kept))
            self.cells = {index: list(compress(cells, kept)) for index, cells in self.cells.items()}


def read_body(header: Header, wanted: Mapping[int, Column], notes: list[str], all_columns: bool) -> Body:
    body = Body({index: [] for index in wanted})
    width = max(index for index, name in enumerate(header.cells) if name) + 1
    unheaded = [index for index in range(width) if all_columns and not header.cells[index]]
    # A long log repeats a few words, which are then stored once.
    stores: list[tuple[int, Any, dict[Any, Any]]] = [(i, cells.append, {}) for i, cells in body.cells.items()]
    left_out: dict[str, list[int]] = {}
    footer: list[tuple[int, Sequence[Any]]] = []
    above: Sequence[Any] = ()
    last: Sequence[Any] = ()
    last_line, gap = header.line, False

    def keep(line: int, cells: Sequence[Any]) -> None:
        body.lines.append(line)
        for index, append, shared in stores:
            cell = cells[index]
            append(shared.setdefault(cell, cell) if len(shared) < _SHARED_CELLS else cell)

    for line, cells in header.grid.rows():
        text = "\0".join(cells if header.grid.sheet is None else map(str, cells)).lower()
        content = text.strip("\0 ")
        if not content or not (content[0].isalnum() or any(map(as_text, cells))):
            gap = True
            continue
        if line <= (header.units_line or header.line):
            if line < header.line:
                left_out.setdefault("text above the header", []).append(line)
            gap = False
            continue
        if len(cells) < width:
            cells = [*cells, *[""] * (width - len(cells))]
        if content[0] in "#/`" and _COMMENT.match(as_text(cells[0])) and _lacks_data(cells, wanted, width):
            left_out.setdefault("a comment", []).append(line)
            continue
        if (
            cells[width - 1] == header.cells[width - 1]
            and [*map(as_text, cells[:width])] == header.cells[:width]
        ):
            left_out.setdefault("a repeat of the header", []).append(line)
            continue
        if (gap or footer or _FOOTER.match(content)) and _is_remark(cells, wanted, width):
            footer.append((line, cells))
            continue
        for held in footer:  # data follows, so these were no footer and must be read or refused
            keep(*held)
        footer.clear()
        if len(cells) > width and _has_extra_cells(header, line, cells, width):
            left_out.setdefault("text in a column with no header", []).append(line)
        if unheaded and any(as_text(cells[index]) for index in unheaded):
            left_out.setdefault("text in a column with no header", []).append(line)
        if _may_sum_up(text):
            labels = (cell for cell in cells if isinstance(cell, str) and _may_sum_up(cell.lower()))
            body.labelled[len(body.lines)] = next(labels, "").strip()
        keep(line, cells)
        above, last, last_line, body.last_is_apart, gap = last, cells, line, gap, False

    if footer:
        left_out["text below the table"] = [line for line, _ in footer if line > last_line]
    for what, lines in left_out.items():
        notes.append(f"{first_few(lines, 1, header.grid.place)}: {what} was left out.")
    free = [
        index
        for index in range(width)
        if index not in wanted or wanted[index].type not in ("count", "number")
    ]
    if above:
        body.last_has_text = any(as_text(last[index]) for index in free)
        body.last_is_apart |= not body.last_has_text and any(as_text(above[index]) for index in free)
    return body


def _may_sum_up(text: str) -> bool:
    return " total\0" in f"{text}\0" or bool(_SUMMARY.search(f"\0{text}"))


def holds_value(cell: Any, column: Column) -> bool:
    """Whether a cell can be read as its column's type. Text, which anything can be, never counts."""
    match column.type:
        case "count" | "number":
            return bool(readings(cell))
        case "date":
            return bool(date_readings(cell))
        case "outcome":
            return is_outcome(cell)
    return False


def _lacks_data(cells: Sequence[Any], wanted: Mapping[int, Column], width: int) -> bool:
    if any(column.type != "text" for column in wanted.values()):
        return not any(holds_value(cells[index], column) for index, column in wanted.items())
    return width > 1 and not any(map(as_text, cells[1:]))


def _is_remark(cells: Sequence[Any], wanted: Mapping[int, Column], width: int) -> bool:
    """Whether a row is a lone sentence and not a row of data with gaps or typing errors."""
    filled = [text for cell in cells if (text := as_text(cell))]
    if not _lacks_data(cells, wanted, width) or any(as_text(cell) for cell in cells[len(filled) :]):
        return False
    return bool(_FOOTER.match(filled[0])) or (len(filled) == 1 and len(filled[0].split()) > 2)


def _has_extra_cells(header: Header, line: int, cells: Sequence[Any], width: int) -> bool:
    """Whether there are remarks right of the table. Cells that a stray delimiter pushed there are refused."""
    extra = [(index, cell) for index, cell in enumerate(cells[width:], width) if as_text(cell)]
    for index, cell in extra if header.grid.delimiter else ():
        if index >= len(header.cells) or (index == width and as_text(cell).isdigit()):
            raise InputError(
                f"{header.grid.place(line)}: {shown(cell)} is in cell {index + 1}, but the header has "
                f"{width}. Put quotation marks around a number or text that holds {header.grid.delimiter!r}, "
                "or complete the header."
            )
    return bool(extra)
