"""From a file to what it says."""

from collections.abc import Callable, Sequence
from pathlib import Path

from bayesrel.formats.readings import note, show
from bayesrel.formats.tables.appendix import remove_appendix
from bayesrel.formats.tables.questions import Attempt, settled
from bayesrel.formats.tables.sheet import Sheet
from bayesrel.formats.tables.table import Column, Table, TableSource
from bayesrel.formats.tables.totals import remove_totals

type Source = TableSource | str | Path


def source_of(source: Source) -> TableSource:
    return source if isinstance(source, TableSource) else TableSource(source)


def published[T](attempt: Attempt[T]) -> T:
    """Its result, once the user has been shown how it was read."""
    show(attempt.reading)
    for text in attempt.notes:
        note(text)
    return attempt.result


def interpreted[T](source: Source, columns: Sequence[Column], interpret: Callable[[Sheet], Attempt[T]]) -> T:
    """What `interpret` makes of a table that is rid of its totals, legends and summaries."""

    def read(source: TableSource) -> Attempt[T]:
        sheet = Sheet(source, columns)
        remove_appendix(sheet)
        remove_totals(sheet)
        return interpret(sheet)

    return published(settled(read, source_of(source)))


def read_table(source: Source, columns: Sequence[Column], rows: str = "rows") -> Table:
    """A table whose columns have fixed names, and whose `rows` count nothing."""

    def interpret(sheet: Sheet) -> Attempt[Table]:
        table = sheet.table(sheet.columns)
        sheet.require_rows()
        return sheet.attempt(table, {rows: len(table)}, tuple(map(tuple, table.columns.values())))

    return interpreted(source, columns, interpret)
