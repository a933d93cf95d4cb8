"""One column as it stands in the file, and what its values could be."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayesrel.formats.tables.dates import date_readings, month_of
from bayesrel.formats.tables.durations import SHORT_CLOCK, duration_of
from bayesrel.formats.tables.heading import Heading, heading_of
from bayesrel.formats.tables.statuses import status_of
from bayesrel.formats.tables.values import Shared, as_text, has_no_value, readings
from bayesrel.formats.tables.vocabulary import plain

_SAMPLE = 40  # distinct cells that show what kind a column is
_PERIOD = re.compile(
    r"(?:19|20)\d\d(?: ?[a-z]{0,2}\d\d?)?|(?:q|w|kw|cw|wk|week|day|month|sprint) ?\d+(?: \d+)?"
)


@dataclass(eq=False)
class Field:
    """Its guesses about values are lenient, since they only choose a reading. Conversion is strict."""

    header: str
    cells: list[Any]
    mark: str = "."  # the likelier decimal mark

    def replace(self, cells: list[Any]) -> None:
        own = {"header": self.header, "cells": cells, "mark": self.mark}
        vars(self).clear()  # of all that was worked out
        vars(self).update(own)

    @property
    def heading(self) -> Heading:
        return heading_of(self.header)

    @property
    def head(self) -> str:
        return self.heading.head

    @cached_property
    def distinct(self) -> list[Any]:
        return list(dict.fromkeys(self.cells))

    @cached_property
    def sample(self) -> list[Any]:
        """Some of the different cells that are not blank."""
        first = (
            self.distinct
            if len(self.cells) < 1000
            else dict.fromkeys([*self.cells[:500], *self.cells[-500:]])
        )
        return [cell for cell in first if not has_no_value(cell)][:_SAMPLE]

    def share(self, holds: Callable[[Any], object]) -> float:
        cells = (cell.value if isinstance(cell, Shared) else cell for cell in self.sample)
        return sum(bool(holds(cell)) for cell in cells) / max(len(self.sample), 1)

    def number(self, cell: Any) -> float | None:
        if cell.__class__ is str and cell.isascii() and cell.isdecimal() and len(cell) < 19:
            return float(cell)
        if not (found := readings(cell)) and (duration := duration_of(cell)):
            found = readings(duration[0])
        if not found:
            clock = SHORT_CLOCK.fullmatch(as_text(cell)) if self.head == "time" else None
            return int(clock[1]) + int(clock[2]) / 60 if clock else None
        if len(set(found.values())) > 1 and self.head != "time":  # a count has no decimals
            return float(max(found.values()))
        return float(found.get(self.mark, next(iter(found.values()))))

    @cached_property
    def has_numbers(self) -> bool:
        return any(self.number(cell) is not None for cell in self.sample)

    @cached_property
    def is_numeric(self) -> bool:
        return self.share(lambda cell: self.number(cell) is not None) >= 0.5

    @cached_property
    def numbers(self) -> list[float | None]:
        known = {cell: self.number(cell) for cell in self.distinct}
        return list(map(known.__getitem__, self.cells))

    @cached_property
    def amounts(self) -> list[float]:
        """With 0 for what is no number."""
        return [x or 0.0 for x in self.numbers]

    @cached_property
    def is_whole(self) -> bool:
        """Whether it could count something."""
        is_percent = any("%" in as_text(cell) for cell in self.sample)
        return (
            self.is_numeric and not is_percent and all(x >= 0 and x.is_integer() for x in set(self.amounts))
        )

    @cached_property
    def is_row_number(self) -> bool:
        """Whether it goes up or down by one from row to row."""
        first = [x for x in map(self.number, self.cells[:2]) if x is not None]
        if len(first) < 2 or (step := first[1] - first[0]) not in (1, -1):
            return False
        return all(x == first[0] + step * row for row, x in enumerate(self.numbers))

    @cached_property
    def is_years(self) -> bool:
        is_named = self.heading.unit == "year" or self.head == "calendar"
        is_in_range = self.share(lambda cell: 1950 <= (self.number(cell) or 0) <= 2100) > 0.5
        if not (is_in_range and self.is_whole and (is_named or self.is_row_number)):
            return False
        return all(1950 <= x <= 2100 for x in self.numbers if x is not None)

    @cached_property
    def is_dates(self) -> bool:
        return self.share(lambda cell: not readings(cell) and date_readings(cell)) >= 0.5

    @cached_property
    def is_calendar(self) -> bool:
        """Whether it places the rows in time."""

        def is_period(cell: Any) -> bool:
            text = plain(as_text(cell))
            return not text.isdecimal() and bool(month_of(text) or _PERIOD.fullmatch(text))

        return self.head == "calendar" or self.is_dates or self.is_years or self.share(is_period) > 0.6

    @cached_property
    def statuses(self) -> dict[Any, str | None]:
        """Of each different cell that is not empty. Nothing for a column of many."""
        if len(self.sample) == _SAMPLE or len(self.distinct) > 2 * _SAMPLE:
            return {}
        return {cell: status_of(cell) for cell in self.distinct if as_text(cell)}

    def rows_with(self, *statuses: str) -> list[int]:
        cells = {cell for cell, status in self.statuses.items() if status in statuses}
        return [row for row, cell in enumerate(self.cells) if cell in cells] if cells else []

    @cached_property
    def names(self) -> list[str]:
        """Its cells as text, with those that differ only in letter case or spacing spelt as the first."""
        first: dict[str, str] = {}
        texts = ((cell, as_text(cell)) for cell in self.distinct)
        known = {cell: first.setdefault(" ".join(text.casefold().split()), text) for cell, text in texts}
        return [known[cell] for cell in self.cells]
