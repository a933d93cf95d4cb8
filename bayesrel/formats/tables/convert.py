"""Whole columns of cells as values. How numbers and dates are written is settled once for the table."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from bayesrel.errors import InputError, at
from bayesrel.formats.tables import values
from bayesrel.formats.tables.dates import ORDERS, date_readings, in_utc
from bayesrel.formats.tables.field import Field
from bayesrel.formats.tables.questions import Choice, Question
from bayesrel.formats.tables.table import ColumnType, TableSource


@dataclass(frozen=True)
class Converter:
    fields: Sequence[Field]
    source: TableSource
    delimiter: str | None
    row_place: Callable[[int, Field], str]

    def place(self, field: Field, cell: Any) -> str:
        return self.row_place(field.cells.index(cell), field)

    def convert(self, field: Field, kind: ColumnType, blanks: bool) -> list[Any]:
        """A count is multiplied by the scale that its header names."""
        if kind == "text" and _is_plain_text(field.distinct):
            return field.cells
        is_blank = (lambda cell: not values.as_text(cell)) if kind == "text" else values.has_no_value
        converted = self.each(field, self._parser(field, kind), is_blank, blanks)
        if kind == "date":
            converted = self._in_one_zone(converted, field)
        return [converted[cell] for cell in field.cells]

    def each(
        self, field: Field, parse: Callable[[Any], Any], is_blank: Callable[[Any], bool], blanks: bool
    ) -> dict[Any, Any]:
        """The value of each different cell."""
        converted: dict[Any, Any] = {}
        for cell in field.distinct:
            try:
                if isinstance(cell, values.Unusable):
                    raise InputError(cell.why)
                if (blank := is_blank(cell)) and not blanks:
                    raise InputError(
                        "the value is missing. Fill it in, or leave the row out with the option skip."
                    )
                converted[cell] = None if blank else parse(cell)
            except InputError:
                with at(self.place(field, cell)):
                    raise
        return converted

    def _parser(self, field: Field, kind: ColumnType) -> Callable[[Any], Any]:
        if kind == "text":
            return values.as_text
        if kind == "date":
            order = self._date_order(field)
            return lambda cell: _as_date(cell, order)
        scale = field.heading.scale
        mark = self.mark(
            field, {cell: cell for cell in field.distinct}, is_count=kind == "count" and scale == 1
        )
        if kind == "count":
            return lambda cell: values.as_count(cell, mark, scale)
        return lambda cell: values.as_number(cell, mark)

    def mark(self, field: Field, numbers: Mapping[Any, Any], is_count: bool) -> str:
        """The decimal mark of a column, whose different cells hold these `numbers`."""
        texts = {cell: text for cell, text in numbers.items() if isinstance(text, str)}
        if not any("." in text or "," in text for text in texts.values()):
            return "."
        own = self.source.decimal or _only_mark(texts.values()) or self._mark_of_others
        return own or self._mark_without_evidence(field, texts, is_count)

    @cached_property
    def _mark_of_others(self) -> str | None:
        """A version number or a reference has a point whatever the language."""
        figures = (field for field in self.fields if field.head not in ("measure", "id", "note", "calendar"))
        with_commas = (field for field in self.fields if _only_mark(field.sample) == ",")
        return _only_mark(
            cell for field in (*figures, *with_commas) if field.is_numeric for cell in field.distinct
        )

    def _mark_without_evidence(self, field: Field, texts: Mapping[Any, str], is_count: bool) -> str:
        """The mark for a column whose only marks are as in 1,500 or 1.500."""
        open_cells = {
            cell: both
            for cell, text in texts.items()
            if ("." in text or "," in text) and len(set((both := values.readings(text)).values())) == 2
        }
        if not open_cells:
            return "."
        cell, both = next(iter(open_cells.items()))
        written, other = (",", ".") if "," in cell else (".", ",")
        if all(written in text for text in open_cells):
            if not is_count:
                if self.delimiter == other == ",":
                    return "."
            elif self.delimiter == ",":
                if written == ",":
                    return "."
            elif any(text.strip().isdigit() for text in texts.values()) or both[written] % 1:
                return other  # a count has no decimals, unless a format gives them to every cell
        if (
            self.delimiter == written
            and len(open_cells) > 2
            and all(written in str(text) for text in open_cells)
        ):
            return other  # where the comma parts the cells, it hardly starts the decimals of so many
        raise Question(
            f"{self.place(field, cell)}: {values.shown(cell)} could be {float(both['.']):g} or {float(both[',']):g}, "
            "as the option decimal says.",
            Choice("it is the first", decimal="."),
            Choice("the second", decimal=","),
        )

    def _date_order(self, field: Field) -> str:
        if self.source.dates:
            return self.source.dates
        dated = [field, *(other for other in self.fields if other is not field and other.is_dates)]
        cells = [(found, cell, date_readings(cell)) for found in dated for cell in found.distinct]
        orders = list(ORDERS)
        for _, _, moments in cells:
            orders = [order for order in orders if order in moments] or orders
        # A two-digit year is taken to come first only when nothing else fits.
        if orders[:2] == ["dmy", "mdy"]:
            for found, cell, moments in cells:
                if found is field and moments.get("dmy") != moments.get("mdy"):
                    raise InputError(
                        f"{self.place(field, cell)}: {values.shown(cell)} could have the day or the month first. "
                        'Set the option dates = "dmy" or dates = "mdy".'
                    )
        return orders[0]

    def _in_one_zone(
        self, moments: Mapping[Any, datetime | None], field: Field
    ) -> dict[Any, datetime | None]:
        zoned = {moment.tzinfo is not None: cell for cell, moment in moments.items() if moment}
        if len(zoned) == 2:
            raise InputError(
                f"{self.place(field, zoned[False])}: {values.shown(zoned[False])} has no time zone, but "
                f"{values.shown(zoned[True])} has one. Give one for every date or for none."
            )
        try:
            return {cell: moment and in_utc(moment) for cell, moment in moments.items()}
        except OverflowError:
            raise InputError(
                f"{self.place(field, zoned[True])}: a date is out of range. Check the years."
            ) from None


def _only_mark(cells: Iterable[Any]) -> str | None:
    """That of the first number which only one mark can read."""
    for cell in cells:
        if (
            isinstance(cell, str)
            and ("." in cell or "," in cell)
            and len(marks := values.readings(cell)) == 1
        ):
            return next(iter(marks))
    return None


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
