"""Periods with names or calendar numbers, as 1, 2, 3."""

import re
from itertools import pairwise

from bayesrel.errors import InputError
from bayesrel.formats.tables.dates import month_of
from bayesrel.formats.tables.field import Field
from bayesrel.formats.tables.sheet import Sheet


def numbered_periods(sheet: Sheet, field: Field) -> tuple[list[float], str]:
    unit = sheet.source.unit or field.heading.unit
    is_wrapped = field.is_numeric and not field.is_row_number and not field.is_years and ordinals_of(field)
    if field.is_numeric and not is_wrapped:
        return sheet.values(field, "number"), unit or "period"
    if not (ordinals := ordinals_of(field)):
        raise InputError(
            f"{sheet.header_place}: the periods under {field.header!r} do not follow one another. Give their numbers "
            "or dates, or a row for each."
        )
    is_monthly = any(month_of(name) for name in field.names)
    return [float(x - min(ordinals) + 1) for x in ordinals], unit or ("month" if is_monthly else "period")


def ordinals_of(field: Field) -> list[int] | None:
    """Of periods with names such as "Week 3", "Mar" or "2025-03", if they follow one another."""
    places = []
    for name in (re.sub(r"^((?:19|20)\d\d)(\d\d)$", r"\1 \2", name) for name in field.names):
        numbers = [
            int(text) for text in re.findall(r"\d+", name[:40]) if not re.fullmatch(r"(19|20)\d\d", text)
        ]
        if not (place := month_of(name) or next(iter(numbers), 0)):
            return None
        places.append(place)
    for way in (1, -1):
        # After the last week, month or quarter of a year comes its first.
        pairs = list(pairwise(places[::way]))
        if all(b - a == 1 or (b == 1 and a in (4, 12, 52, 53)) for a, b in pairs):
            return list(range(len(places)))[::way]
    return None
