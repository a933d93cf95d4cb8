"""From a file to typed columns."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path

from bayesrel.errors import InputError, at
from bayesrel.formats.tables.body import read_body
from bayesrel.formats.tables.convert import Cells, Converter
from bayesrel.formats.tables.header import Header, check_header, find_header, missing_column
from bayesrel.formats.tables.splitting import grids
from bayesrel.formats.tables.table import Column, ColumnType, Table, TableSource
from bayesrel.formats.tables.totals import remove_totals

_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def collecting_notes(notes: list[str]) -> Iterator[None]:
    """Add to `notes` whatever is left out or assumed while tables are read inside."""
    token = _collected.set(notes)
    try:
        yield
    finally:
        _collected.reset(token)


def note(text: str) -> None:
    """Tell the user, through `collecting_notes`, what was left out or assumed."""
    if (notes := _collected.get()) is not None and text not in notes:
        notes.append(text)


def read_table(
    source: TableSource | str | Path,
    columns: Sequence[Column],
    *,
    others: ColumnType | None = None,
    empty: bool = False,
) -> Table:
    """Read `columns` from a CSV, TSV or xlsx file.

    With `others`, every further column is kept too, as that type and with blanks allowed. A table with
    a header and no rows is refused unless `empty` is set.
    """
    return open_table(source, columns).read(columns, others=others, empty=empty)


@dataclass(frozen=True)
class OpenTable:
    """A table of which only the header is known, for a reader that takes several layouts."""

    source: TableSource
    header: Header

    def __contains__(self, name: str) -> bool:
        return name in self.header.matches

    def missing(self, wanted: str, name: str) -> InputError:
        """The refusal for the lack of the column `name`, described as `wanted`."""
        return InputError(f"{self.header.place}: {missing_column(wanted, name, self.header.cells)}")

    def read(
        self, columns: Sequence[Column], *, others: ColumnType | None = None, empty: bool = False
    ) -> Table:
        """Read some of the columns that were looked for. Their types may differ from those given then."""
        with at(self.header.place):
            check_header(self.header, columns, self.source.columns)
        return _read(self.source, self.header, columns, others, empty)


def open_table(source: TableSource | str | Path, columns: Sequence[Column]) -> OpenTable:
    """Find the header that has most of `columns`."""
    source = source if isinstance(source, TableSource) else TableSource(source)
    return OpenTable(source, find_header(grids(source), columns, source))


def _read(
    source: TableSource, header: Header, columns: Sequence[Column], others: ColumnType | None, empty: bool
) -> Table:
    grid = header.grid
    named = {header.matches[column.name][0]: column for column in columns if column.name in header.matches}
    if len(named) < sum(column.name in header.matches for column in columns):
        raise InputError(f"{header.place}: the columns option gives one header twice. Give each its own.")
    further = _further_columns(header, named, others) if others else {}
    wanted = named | further

    notes = list(grid.notes)
    body = read_body(header, wanted, notes, all_columns=others is not None)
    remove_totals(body, wanted, grid, notes)
    lines, cells = body.lines, body.cells
    if not lines and not empty:
        raise InputError(f"{header.place}: the table has a header but no rows. Add the data.")

    headers = {column.name: header.cells[index] for index, column in named.items()}
    table = Table(grid.origin, {}, {}, headers, lines, grid.line_word, tuple(notes))
    found = {index: Cells(wanted[index], header.cells[index], cells[index], table.place) for index in wanted}
    converter = Converter(list(found.values()), source, grid.delimiter)
    for text in notes:
        note(text)
    return replace(
        table,
        columns={column.name: converter.convert(found[index]) for index, column in named.items()},
        others={column.name: converter.convert(found[index]) for index, column in further.items()},
    )


def _further_columns(header: Header, named: dict[int, Column], kind: ColumnType) -> dict[int, Column]:
    further, seen = {}, set()
    for index, name in enumerate(header.cells):
        if name and index not in named:
            if name in seen:
                raise InputError(f"{header.place}: two columns are headed {name!r}. Rename one.")
            seen.add(name)
            further[index] = Column(name, kind, blanks=True)
    return further
