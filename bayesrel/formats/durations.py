"""Columns of time, whose header may name the unit: "hours", "time_days", "Exposure (1000 h)"."""

import re

from bayesrel.errors import InputError
from bayesrel.formats.tables.header import BRACKETS, SCALE, words
from bayesrel.model.units import HOURS

_SPELLINGS = {
    "millisecond": ("ms", "msec"),
    "second": ("s", "sec", "secs"),
    "minute": ("min", "mins"),
    "hour": ("h", "hr", "hrs"),
    "khour": ("kh", "khr", "khrs"),
    "day": ("d",),
    "week": ("wk", "wks"),
    "month": ("mo",),
    "year": ("y", "yr", "yrs"),
}
UNITS = {word: unit for unit in HOURS for word in (unit, f"{unit}s", *_SPELLINGS.get(unit, ()))}
_PLURALS = (*(f"{unit}s" for unit in HOURS), "hrs")
_THOUSANDS = re.compile(r"\bthousands?\b|\bk\b|(?<![\d.,])(?:1[ ,]?000|000|1e3)(?![ ,.]?\d)s?")


def with_units(*names: str) -> tuple[str, ...]:
    """These headers, each also with a unit after it."""
    units = (*UNITS, *(f"in {plural}" for plural in _PLURALS))
    return (*names, *(f"{name} {unit}" for name in names for unit in units))


def units_after(*adjectives: str) -> tuple[str, ...]:
    """Headers such as "hours" and "operating hours"."""
    headers = [f"{adjective} {plural}" for adjective in ("", *adjectives) for plural in _PLURALS]
    return (*headers, *(f"{header} thousands" for header in headers))


def unit_in(header: str) -> str | None:
    """The unit that a header names. One in brackets counts even if it is unknown, as "(cycles)" is."""
    remarks = [remark[1:-1].strip() for remark in BRACKETS.findall(header)]
    spelt = words(header)
    # A lone letter is a unit only at the end: "pump D time" has none.
    named = {
        UNITS[word] for i, word in enumerate(spelt) if word in UNITS and (word[1:] or 0 < i == len(spelt) - 1)
    }
    plain, thousands = _THOUSANDS.subn(" ", header.casefold().replace("_", " "))
    scaled = re.search(r"million|billion|\bper\b|/", plain) or any(map(SCALE.search, BRACKETS.findall(plain)))
    if len(named) > 1 or scaled or (thousands and named != {"hour"}):
        raise InputError(
            f"the unit of the column {header!r} is not clear. Write plain times, under a header such as "
            "'time (hours)'."
        )
    if named:
        return "khour" if thousands else named.pop()
    return remarks[-1].casefold() if remarks and remarks[-1] else None
