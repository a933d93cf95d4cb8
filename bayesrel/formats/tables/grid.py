"""A file as rows of cells, before anything is known of its columns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

Row = tuple[int, Sequence[Any]]
"""A line number and its cells: text, "" for a blank, and from a workbook numbers and dates too."""


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: a sheet of a workbook, or text split at one delimiter."""

    origin: str
    rows: Callable[[], Iterator[Row]]
    sheet: str | None = None
    delimiter: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def line_word(self) -> str:
        return "line" if self.sheet is None else "row"

    def place(self, line: int) -> str:
        return f"{self.origin}, {self.line_word} {line}"
