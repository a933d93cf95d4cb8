"""Cells that hold a length of time with its unit: "120 h", "1m 5s", "36:00:00", or a workbook's own."""

import re
from datetime import time, timedelta
from typing import Any

from bayesrel.formats.tables.heading import unit_named
from bayesrel.formats.tables.values import Measure, as_text
from bayesrel.model.units import HOURS

_WITH_UNIT = re.compile(r"(\d[\d.,' ]*?) ?([^\W\d_]{1,12})\.?")
_PIECES = re.compile(r"(?:\d+(?:\.\d+)? ?[a-z]+ ?){2,5}")
_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)")
SHORT_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d)")


def duration_of(cell: Any) -> tuple[Any, str] | None:
    """Its number, perhaps still as text, and its unit. A workbook's format may name any unit."""
    if isinstance(cell, Measure):
        shown = f"{cell.unit} divided" if cell.is_divided else unit_named(cell.unit) or cell.unit
        return (cell.number, shown) if cell.unit else None
    if isinstance(cell, timedelta):
        return cell.total_seconds() / 3600, "hour"
    if not isinstance(cell, str | time) or len(text := as_text(cell).lower()) > 40:
        return None
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1]) + int(clock[2]) / 60 + float(clock[3]) / 3600, "hour"
    if (single := _WITH_UNIT.fullmatch(text)) and (unit := unit_named(single[2])):
        return single[1], unit
    if not _PIECES.fullmatch(text):
        return None
    hours = 0.0
    for number, word in re.findall(r"([\d.]+) ?([a-z]+)", text):
        if not (unit := "minute" if word == "m" else unit_named(word)):
            return None
        hours += float(number) * HOURS[unit]
    return hours, "hour"
