"""Where a table is, what is wanted from it, and what was found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, Literal

from bayesrel.errors import InputError, at, unknown

ColumnType = Literal["count", "number", "text", "date"]
OUTCOMES = ("pass", "fail", "not run")
RETESTS = ("first", "last", "all")


@dataclass(frozen=True)
class TableSource:
    """A CSV, TSV, xlsx or JUnit XML file, with the options that settle what it leaves open.

    `decimal` is "." or ","; `dates` is "dmy", "mdy" or "ymd"; `columns` maps bayesrel's column names to
    the file's headers, as in `{"exposure": "Run time"}`. `skip` lists the headers and line numbers to leave out,
    and `keep` the lines that are data whatever they look like. `cumulative` lists the columns that are running
    totals, which count from `start`: a number, or "first" for the first row. `unit` is that of the file's times.
    `outcomes` says which words mean "pass", "fail" or "not run", and `retests` whether the "first", the "last" or
    "all" runs of a test count. `suite` and `name` choose among JUnit's tests, with `*` for any text.

    >>> TableSource("log.csv", outcomes={"timeout": "fail"}, skip=["Rig", 12])
    """

    path: str | Path
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dates: str | None = None
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict, hash=False)
    _: KW_ONLY
    skip: Sequence[str | int] = field(default=(), hash=False)
    keep: Sequence[int] = field(default=(), hash=False)
    cumulative: Sequence[str] | None = field(default=None, hash=False)
    start: float | str | None = None
    unit: str | None = None
    outcomes: Mapping[str, str] = field(default_factory=dict, hash=False)
    retests: str | None = None
    suite: str | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f'delimiter is {self.delimiter!r}; give one character such as ";", or "tab".')
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal is {self.decimal!r}; give "." or ",".')
        if self.dates not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f'dates is {self.dates!r}; give "dmy", "mdy" or "ymd".')
        for key in ("skip", "keep", "cumulative"):
            if isinstance(given := getattr(self, key), str | int):
                raise InputError(f"{key} is {given!r}; give a list, as in [{given!r}].")
        if self.start not in (None, "first") and (isinstance(self.start, str) or not 0 <= self.start < 1e100):
            raise InputError(f'start is {self.start!r}; give a number of 0 or more, or "first".')
        if self.retests not in (None, *RETESTS):
            raise unknown("choice of retests", self.retests, RETESTS)
        for word, meaning in self.outcomes.items():
            if meaning not in OUTCOMES:
                with at(f"outcomes.{word}"):
                    raise unknown("outcome", meaning, OUTCOMES)

    def headers(self, name: str) -> list[str]:
        """Those that the option `columns` gives this name."""
        given = self.columns.get(name, ())
        return [given] if isinstance(given, str) else list(given)


@dataclass(frozen=True)
class Column:
    """A column to look for, under its name or a synonym, in any letter case, singular or plural.

    Its cells come back as: count, an int of 0 or more; number, a finite float; text, a trimmed str;
    date, a datetime. A blank cell is None, and is refused unless `blanks` is set.
    """

    name: str
    type: ColumnType
    synonyms: tuple[str, ...] = ()
    required: bool = True
    blanks: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "synonyms", tuple(self.synonyms))


@dataclass(frozen=True)
class Table:
    """Typed columns of equal length. `table["failures"]` is a list; `"label" in table` asks for a column."""

    origin: str
    """The file, and the sheet of a workbook."""
    columns: Mapping[str, list[Any]]
    headers: Mapping[str, str]
    """The file's own header for each column found."""
    lines: Sequence[int]
    line_word: str = "line"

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
        """Each row's cells by column name."""
        for index in range(len(self)):
            yield {name: cells[index] for name, cells in self.columns.items()}

    def place(self, row: int, column: str | None = None) -> str:
        """Where the row with this index is in the file, for `with at(table.place(row)):`."""
        place = f"{self.origin}, {self.line_word} {self.lines[row]}"
        return place if column is None else f"{place}, column {self.headers.get(column, column)!r}"
