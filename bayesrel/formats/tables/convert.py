"""Whole columns of cells as values. How numbers and dates are written is settled once for the table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from bayesrel.errors import InputError, at
from bayesrel.formats.tables import values
from bayesrel.formats.tables.dates import ORDERS, date_readings, in_utc
from bayesrel.formats.tables.header import words
from bayesrel.formats.tables.table import Column, TableSource

_ASKS_FAILED = frozenset({"fail", "failed", "failure", "failures"})
_ASKS_PASSED = frozenset({"pass", "passed", "success", "successful", "succeeded", "ok"})


@dataclass(frozen=True)
class Cells:
    """One column as it stands in the file."""

    column: Column
    header: str
    cells: list[Any]
    row_place: Callable[[int], str]

    @cached_property
    def distinct(self) -> list[Any]:
        return list(dict.fromkeys(self.cells))

    def place(self, cell: Any) -> str:
        return f"{self.row_place(self.cells.index(cell))}, column {self.header!r}"


@dataclass(frozen=True)
class Converter:
    columns: Sequence[Cells]
    source: TableSource
    delimiter: str | None

    def convert(self, found: Cells) -> list[Any]:
        column, parse = found.column, self._parser(found)
        if column.type == "text" and _is_plain_text(found.distinct):
            return found.cells
        converted: dict[Any, Any] = {}
        for cell in found.distinct:
            try:
                if cell is values.UNCOMPUTED:
                    raise InputError(
                        "this formula was saved without its value. Open the workbook in a spreadsheet "
                        "program and save it again."
                    )
                blank = not values.as_text(cell) if column.type == "text" else values.has_no_value(cell)
                blank = blank or (column.type == "outcome" and column.blanks and values.was_not_run(cell))
                if blank and not column.blanks:
                    raise InputError("the value is missing. Fill it in, or remove the row.")
                converted[cell] = None if blank else parse(cell)
            except InputError:
                with at(found.place(cell)):
                    raise
        if column.type == "date":
            converted = _in_one_zone(converted, found)
        return [converted[cell] for cell in found.cells]

    def _parser(self, found: Cells) -> Callable[[Any], Any]:
        match found.column.type:
            case "text":
                return values.as_text
            case "outcome":
                asked = set(words(found.header))
                failed, passed = bool(asked & _ASKS_FAILED), bool(asked & _ASKS_PASSED)
                clear = failed != passed and not asked & {"no", "not", "free", "without", "0", "1"}
                return lambda cell: values.as_outcome(cell, failed if clear else None)
            case "date":
                order = self._date_order
                return lambda cell: _as_date(cell, order)
            case kind:
                mark = self._decimal_mark or self._mark_without_evidence(found)
                parse = values.as_count if kind == "count" else values.as_number
                return lambda cell: parse(cell, mark)

    def _text_cells(self, *types: str) -> Iterator[tuple[Cells, str]]:
        for found in self.columns:
            if found.column.type in types:
                yield from ((found, cell) for cell in found.distinct if isinstance(cell, str))

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The option, or the mark of the first number that only one mark can read."""
        if self.source.decimal:
            return self.source.decimal
        for _, cell in self._text_cells("count", "number"):
            if ("." in cell or "," in cell) and len(marks := values.readings(cell)) == 1:
                return next(iter(marks))
        return None

    def _mark_without_evidence(self, found: Cells) -> str:
        """The mark for a column whose only marks are as in 1,500 or 1.500."""
        texts = [cell for cell in found.distinct if isinstance(cell, str)]
        open_cells = {
            cell: both
            for cell in texts
            if ("." in cell or "," in cell) and len(set((both := values.readings(cell)).values())) == 2
        }
        if not open_cells:
            return "."
        cell, both = next(iter(open_cells.items()))
        written, other = (",", ".") if "," in cell else (".", ",")
        if all(written in text for text in open_cells):
            if found.column.type == "number":
                if self.delimiter == other == ",":
                    return "."
            elif self.delimiter == ",":
                if written == ",":
                    return "."
            elif any(text.strip().isdigit() for text in texts) or both[written] % 1:
                return other  # a count has no decimals, unless a format gives them to every cell
        raise InputError(
            f"{found.place(cell)}: {values.shown(cell)} could be {float(both['.']):g} or "
            f'{float(both[","]):g}. Set the option decimal = "." for the first or '
            'decimal = "," for the second.'
        )

    @cached_property
    def _date_order(self) -> str:
        if self.source.dates:
            return self.source.dates
        cells = [(found, cell, date_readings(cell)) for found, cell in self._text_cells("date")]
        orders = list(ORDERS)
        for _, _, moments in cells:
            orders = [order for order in orders if order in moments] or orders
        # A two-digit year is taken to come first only when nothing else fits.
        if orders[:2] == ["dmy", "mdy"]:
            for found, cell, moments in cells:
                if moments.get("dmy") != moments.get("mdy"):
                    raise InputError(
                        f"{found.place(cell)}: {values.shown(cell)} could have the day or the month first. "
                        'Set the option dates = "dmy" or dates = "mdy".'
                    )
        return orders[0]


def _is_plain_text(cells: list[Any]) -> bool:
    """Whether no cell needs a change. Finding that out is many times quicker than converting a million ids."""
    return all(
        cell.__class__ is str and cell.isascii() and cell and cell[0] != "'" and cell == cell.strip()
        for cell in cells
    )


def _as_date(cell: Any, order: str) -> datetime:
    moments = date_readings(cell)
    if order in moments:
        return moments[order]
    if moments:
        raise InputError(
            f'{values.shown(cell)} is not a date in the order "{order}". Write every date in the same way, '
            f'and if need be set the option dates = "{next(iter(moments))}".'
        )
    if values.readings(cell):
        raise InputError(f"{values.shown(cell)} is a number. In the spreadsheet, format the column as dates.")
    raise InputError(f"{values.shown(cell)} is not a date. Write one such as 2025-04-03 or 2025-04-03 14:30.")


def _in_one_zone(moments: Mapping[Any, datetime | None], found: Cells) -> dict[Any, datetime | None]:
    zoned = {moment.tzinfo is not None: cell for cell, moment in moments.items() if moment}
    if len(zoned) == 2:
        raise InputError(
            f"{found.place(zoned[False])}: {values.shown(zoned[False])} has no time zone, but "
            f"{values.shown(zoned[True])} has one. Give one for every date or for none."
        )
    try:
        return {cell: moment and in_utc(moment) for cell, moment in moments.items()}
    except OverflowError:
        raise InputError(f"{found.place(zoned[True])}: a date is out of range. Check the years.") from None
