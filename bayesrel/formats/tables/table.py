"""Where a table is, what is wanted from it, and what was found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from bayesrel.errors import InputError

ColumnType = Literal["count", "number", "text", "date", "outcome"]


@dataclass(frozen=True)
class TableSource:
    """A CSV, TSV or xlsx file, with the options that settle what the file leaves open.

    `decimal` is "." or ","; `dates` is "dmy", "mdy" or "ymd"; `columns` maps bayesrel's column names to
    the file's headers, as in `{"exposure": "Run time"}`.
    """

    path: str | Path
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dates: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f'delimiter is {self.delimiter!r}; give one character such as ";", or "tab".')
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal is {self.decimal!r}; give "." or ",".')
        if self.dates not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f'dates is {self.dates!r}; give "dmy", "mdy" or "ymd".')


@dataclass(frozen=True)
class Column:
    """A column to look for, under its name or a synonym, in any letter case, singular or plural.

    Its cells come back as: count, an int of 0 or more; number, a finite float; text, a trimmed str;
    date, a datetime; outcome, True for a failure and False for a pass. A blank cell is None, and is
    refused unless `blanks` is set. A header such as "demands (thousands)" or "coverage (%)" is refused
    unless `scaled` says that the caller reads the scale from `Table.headers`.
    """

    name: str
    type: ColumnType
    synonyms: tuple[str, ...] = ()
    required: bool = True
    blanks: bool = False
    scaled: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "synonyms", tuple(self.synonyms))


@dataclass(frozen=True)
class Table:
    """Typed columns of equal length. `table["failures"]` is a list; `"label" in table` asks for a column."""

    origin: str
    """The file, and the sheet of a workbook."""
    columns: Mapping[str, list[Any]]
    others: Mapping[str, list[Any]]
    """Further columns by their headers, in the file's order, if they were asked for."""
    headers: Mapping[str, str]
    """The file's own header for each column found."""
    lines: Sequence[int]
    line_word: str = "line"
    notes: tuple[str, ...] = ()
    """What was left out or assumed while reading."""

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> list[Any]:
        return self.columns[name]

    def get(self, name: str) -> list[Any]:
        """A column, or None for every row if the file does not have it."""
        return self.columns[name] if name in self.columns else [None] * len(self)

    def rows(self) -> Iterator[dict[str, Any]]:
        """Each row's cells by column name, without `others`."""
        for index in range(len(self)):
            yield {name: cells[index] for name, cells in self.columns.items()}

    def place(self, row: int, column: str | None = None) -> str:
        """Where the row with this index is in the file, for `with at(table.place(row)):`."""
        place = f"{self.origin}, {self.line_word} {self.lines[row]}"
        return place if column is None else f"{place}, column {self.headers.get(column, column)!r}"
