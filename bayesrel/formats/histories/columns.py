"""Which column of a history is its clock."""

from dataclasses import dataclass

from bayesrel.formats.counting import roles, running
from bayesrel.formats.histories.failures import is_rsrat
from bayesrel.formats.histories.periods import ordinals_of
from bayesrel.formats.tables.field import Field
from bayesrel.formats.tables.header import matching
from bayesrel.formats.tables.questions import Choice
from bayesrel.formats.tables.sheet import Sheet
from bayesrel.formats.tables.vocabulary import plain

_KINDS = ("time", "interval", "period", "date")


@dataclass(frozen=True)
class ClockColumn:
    """`kind` is one of `_KINDS`, or None for times that the values must tell from intervals."""

    field: Field
    kind: str | None
    intervals: Field | None = None  # beside times, with which they must agree
    starts: Field | None = None  # where `field` has the end of each interval


def clock_column(sheet: Sheet) -> ClockColumn:
    """It also puts the rows oldest first, where the table shows that they are not."""
    numbered = (
        f
        for f in sheet.fields
        if f.is_row_number and (f.head in ("id", "calendar") or roles.numbers_events(f))
    )
    if running.is_newest_first(sheet) or any(field.amounts[0] > field.amounts[-1] for field in numbered):
        sheet.reverse()
    if named := [(sheet.find(kind), kind) for kind in _KINDS if sheet.named(kind)]:
        both = [kind for _, kind in named[:2]] == ["time", "interval"]
        found = ClockColumn(named[0][0], named[0][1], named[1][0] if both else None)  # type: ignore[arg-type]
        for field, kind in named[2 if both else 1 :]:
            sheet.use(field, f"{kind}, which is not needed")
    else:
        found = _column_of_times(sheet) or _column_of_the_calendar(sheet)
    sheet.use(found.field, found.kind or "time")
    sheet.use(found.intervals, "interval")
    sheet.use(found.starts, "start")
    return found


def _column_of_times(sheet: Sheet) -> ClockColumn | None:
    free = sheet.free
    short = matching([field.header for field in free], [sheet.columns["time"], sheet.columns["interval"]])
    abbreviated = [free[i] for own in short.values() for i in own if free[i].is_numeric]
    timed = [
        field for field in dict.fromkeys([*roles.time_columns(sheet), *abbreviated]) if not field.is_dates
    ]
    starts = [field for field in timed if field.heading.says("start")]
    intervals = [field for field in timed if field not in starts and _is_interval(field)]
    times = [field for field in timed if field not in (*starts, *intervals)]
    times = [field for field in times if field.heading.says("cumulative")] or times
    if len(times) == 2 and not intervals:
        shorter, longer = sorted(times, key=lambda field: max(field.amounts))
        intervals, times = (
            ([shorter], [longer]) if roles.is_running_sum(longer, shorter) else (intervals, times)
        )
    for name, found in (("time", times), ("interval", intervals)):
        if len(found) > 1:
            raise sheet.which(name, found)
    if not times:
        return ClockColumn(intervals[0], "interval") if intervals else None
    (time,) = times
    if is_rsrat(sheet) or (starts and time.heading.says("end") and not intervals):
        return ClockColumn(time, "interval", starts=next(iter(starts), None))
    is_clock = (
        intervals or time.heading.says("cumulative") or _is_total_at_failure(time) or time in sheet.cumulative
    )
    return ClockColumn(time, "time" if is_clock else None, next(iter(intervals), None))


def _is_interval(field: Field) -> bool:
    return bool(field.heading.says("own") or field.heading.per or plain(field.header) in ("if", "effort"))


def _column_of_the_calendar(sheet: Sheet) -> ClockColumn:
    free = sheet.free
    periods = [f for f in free if f.is_calendar and not f.is_dates and (f.has_numbers or ordinals_of(f))]
    dates = [field for field in free if field.is_dates and not field.heading.says("settled")]
    unknown = [f for f in free if f.is_numeric and not f.head and not f.is_row_number and not f.is_years]
    if periods and (not dates or periods[0].heading.unit):
        return ClockColumn(max(periods, key=lambda field: len(field.distinct)), "period")
    if dates:
        known = matching([field.header for field in dates], [sheet.columns["date"]]).get(
            "date", range(len(dates))
        )
        if len(dates := [dates[i] for i in known]) > 1:
            raise sheet.which("date", dates)
        return ClockColumn(dates[0], "date")
    choices = [
        Choice(f"{field.header!r} is the {kind}", columns={kind: field.header})
        for field in (unknown or [f for f in free if f.is_row_number and not f.head])[:3]
        for kind in ("time", "interval")
    ]
    numbered = (field for field in free if field.is_row_number and not field.head and unknown)
    choices += [
        Choice(f"{field.header!r} numbers the periods", columns={"period": field.header})
        for field in numbered
    ]
    raise sheet.missing("'time', 'interval' or 'date'", "time", *choices)


def _is_total_at_failure(field: Field) -> bool:
    """Not so a "total time" that is each period's."""
    is_sorted = field.amounts in (sorted(field.amounts), sorted(field.amounts, reverse=True))
    return field.heading.says("so far") and field.heading.says("failures") and is_sorted
