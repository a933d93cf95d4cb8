"""The rows below the header, without those that are not data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayesrel.errors import InputError
from bayesrel.formats.tables.grid import Row, is_blank
from bayesrel.formats.tables.header import Header
from bayesrel.formats.tables.table import Column
from bayesrel.formats.tables.values import as_text, shown

_TOTAL = re.compile(r"\s*(?:grand |sub-? ?)?(?:totals?|sum)\s*:?\s*", re.IGNORECASE)


def data_rows(header: Header, wanted: Mapping[int, Column], notes: list[str]) -> Iterator[Row]:
    grid, width = header.grid, len(header.cells)
    for line, cells in grid.rows():
        if line <= header.line or is_blank(cells):
            continue
        place = f"{grid.origin}, {grid.line_word} {line}"
        if len(cells) < width:
            cells = [*cells, *[""] * (width - len(cells))]
        elif grid.delimiter and not is_blank(cells[width:]):
            raise InputError(f"{place}: the row has more cells than the header. {shown(cells[width])}")
        if _TOTAL.fullmatch(as_text(cells[0])):
            notes.append(f"{place}: a totals row was left out.")
            continue
        yield line, cells
