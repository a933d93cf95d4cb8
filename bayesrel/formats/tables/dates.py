"""Cells as dates."""

import re
from datetime import UTC, date, datetime, timedelta, timezone
from typing import Any

from bayesrel.formats.tables.vocabulary import MONTHS, plain

ORDERS = ("dmy", "mdy", "ymd")

# Written out, because the standard library's names follow the machine's language.
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"(?:t|,? (?:at )?)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]\.?m\.?)?"
    r" ?(?P<zone>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PARTS = re.compile(
    r"([a-z]+|\d+)(?:st|nd|rd|th)?[-/., ]+(?:of )?([a-z]+|\d+)(?:st|nd|rd|th)?[-/., ]+(\d+)\.?"
)


def date_readings(cell: Any) -> dict[str, datetime]:
    """The moment a cell names, under each order of day, month and year that can read it."""
    if isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
        return dict.fromkeys(ORDERS, moment)
    text = " ".join(str(cell).split())
    if len(text) > 80:
        return {}
    try:
        return dict.fromkeys(ORDERS, datetime.fromisoformat(text))
    except ValueError:
        text = _WEEKDAY.sub("", text.casefold())
    clock = _CLOCK.search(text)
    parts = _PARTS.fullmatch(text[: clock.start()] if clock else text)
    if not parts:
        return {}
    first, second, third = parts.groups()
    # A named month or a leading year leaves one order, whatever the rest of the table uses.
    fixed = "ymd" if first.isdigit() and len(first) == 4 else "mdy" if first.isalpha() else None
    fixed = fixed or ("dmy" if second.isalpha() else None)
    moments = {}
    for order in ORDERS:
        fields = dict(zip(fixed or order, (first, second, third), strict=True))
        try:
            moments[order] = _at_time(_day(fields["y"], fields["m"], fields["d"]), clock)
        except (ValueError, OverflowError):
            continue
    return moments


def month_of(text: str) -> int | None:
    """The number of the month in a text such as "Mar" or "March 2025"."""
    name = re.sub(r"\b(?:19|20)?\d\d\b", "", plain(text[:40])).strip()
    return next((number for number, names in enumerate(MONTHS, 1) if name in names.split()), None)


def in_utc(moment: datetime) -> datetime:
    """A moment without a time zone: in UTC if it had one."""
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _day(year: str, month: str, day: str) -> datetime:
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError
    if month.isalpha():
        (number,) = (
            index for index, name in enumerate(_MONTHS, 1) if len(month) > 2 and name.startswith(month)
        )
    else:
        number = int(month)
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX reads them
    return datetime(century + int(year), number, int(day))


def _at_time(day: datetime, clock: re.Match[str] | None) -> datetime:
    if clock is None:
        return day
    hour, seconds = int(clock["hour"]), float((clock["second"] or "0").replace(",", "."))
    if seconds >= 61 or (clock["half"] and hour > 12):
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + 12 * clock["half"].startswith("p")
    zone = UTC if clock["zone"] else None
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        zone = timezone(offset if clock["sign"] == "+" else -offset)
    return day.replace(hour=hour, minute=int(clock["minute"]), tzinfo=zone) + timedelta(seconds=seconds)
