"""A failure history from a table: failure times, times between failures, counts by period, or dates."""

import math
from collections import Counter
from datetime import timedelta
from itertools import accumulate, pairwise
from pathlib import Path

from bayesrel.errors import InputError, at
from bayesrel.formats.durations import unit_in, units_after, with_units
from bayesrel.formats.tables import Column, Table, TableSource, note, open_table
from bayesrel.methods.growth.history import FailureHistory, check_order
from bayesrel.model.units import time_factor, time_unit

# fmt: off
_TIME = Column("time", "number", (
    *with_units("time", "failure time", "cumulative time", "elapsed time", "test time", "execution time"),
    *with_units("time of failure", "cpu time", "total time"),
    *units_after("cumulative", "elapsed", "test", "cpu", "execution"), "t", "ft",
), required=False, scaled=True)
_INTERVAL = Column("interval", "number", (
    *with_units("interval", "time between failures", "interfailure time", "time since last failure"),
    *with_units("duration", "effort", "tbf"), "if",
), required=False, scaled=True)
_PERIOD = Column("period", "number", ("day", "week", "month", "test day", "test week"), required=False)
_DATE = Column("date", "date", (
    "failure date", "date found", "date detected", "found", "detected", "reported", "opened", "created",
    "timestamp", "datetime",
), required=False)
_COUNT = Column("count", "count", (
    "failures", "failure count", "faults", "defects", "defects found", "errors", "bugs", "new failures", "fc",
), required=False)
_CUMULATIVE = Column("cumulative", "count", (
    "cumulative failures", "cumulative count", "cumulative faults", "cumulative defects", "total failures",
    "cum failures", "cfc", "failures (cumulative)", "count (cumulative)",
), required=False, scaled=True)
_FAILURE = Column("failure", "text", (
    "indicator", "event", "failed", "failure number", "failure no", "fn",
), required=False, blanks=True)
_FLAGS = {
    "1": 1, "1.0": 1, "true": 1, "yes": 1, "y": 1, "failure": 1, "fail": 1, "failed": 1,
    "0": 0, "0.0": 0, "false": 0, "no": 0, "n": 0, "none": 0, "end": 0, "censored": 0, "suspended": 0,
}
# fmt: on


def read_history(
    source: TableSource | str | Path,
    unit: str | None = None,
    end: float | None = None,
    default_unit: str = "hour",
) -> FailureHistory:
    """The history in `unit`, or else in the unit its header names. `end` is in that same unit."""
    opened = open_table(source, [_TIME, _INTERVAL, _PERIOD, _DATE, _COUNT, _CUMULATIVE, _FAILURE])
    clocks = [column for column in (_TIME, _INTERVAL, _PERIOD, _DATE) if column.name in opened]
    clocks = [column for column in clocks if column.name in opened.source.columns] or clocks
    if not clocks:
        raise opened.missing("'time', 'interval' or 'date'", "time")
    clocks = clocks[: 2 if clocks[:2] == [_TIME, _INTERVAL] else 1]
    counted = "count" in opened or "cumulative" in opened
    table = opened.read([*clocks, *([_COUNT, _CUMULATIVE] if counted else [_FAILURE])])

    counts = _counts(table) if counted else None
    if "date" in table:
        times, counts = _days(table, counts or _flags(table), periods=counted)
        own_unit: str | None = "day"
    else:
        times, own_unit = _times(table), _unit(table)
    if unit is None and own_unit is None and default_unit == "hour":
        note(f"{table.origin} names no unit of time, and was read in hours. If that is wrong, set unit.")
    with at(table.origin):
        unit = time_unit(unit or own_unit or default_unit)
        factor = time_factor(own_unit or unit, unit)
    times = [time * factor for time in times]

    if counts is None or _one_failure_a_row(table, counts):
        end = times[-1] if end is None else end
        if end < times[-1]:
            raise InputError(
                f"end is {end:g}, but {table.origin} runs to {times[-1]:g}. Give the total test time."
            )
        times, counts = [time for time, n in zip(times, counts or _flags(table), strict=True) if n], None
    elif times[0] == 0 and counts[0] == 0:  # a first row that only marks the start
        times, counts = times[1:], counts[1:]
    elif "interval" not in table:
        _refuse_late_start(table, times)
    with at(table.origin):
        return FailureHistory(times, counts, end, unit)


def _refuse_late_start(table: Table, times: list[float]) -> None:
    """Weeks 14, 15, 16 of the calendar would be read as a first period of fourteen weeks."""
    steps = [after - before for before, after in pairwise(times)]
    if len(steps) > 1 and math.isclose(min(steps), max(steps)) and 0 < 2.5 * steps[0] < times[0]:
        raise InputError(
            f"{table.place(0)}: the first period would be {times[0] / steps[0]:g} times as long as each of the "
            "others, since time counts from 0. Count from the start of testing; if it was that long, put a "
            "row before it with the time 0 and no failures."
        )


def _unit(table: Table) -> str | None:
    with at(table.origin):
        units = {unit_in(table.headers[name]) for name in ("time", "interval", "period") if name in table} - {
            None
        }
    if len(units) > 1:
        raise InputError(
            f"{table.origin}: the times and the intervals are in different units. Keep one column."
        )
    return units.pop() if units else "period" if "period" in table else None


def _times(table: Table) -> list[float]:
    name = next(name for name in ("time", "period", "interval") if name in table)
    times = list(accumulate(table[name])) if name == "interval" else table[name]
    starts_at_zero = times[0] == 0 and len(times) > 1 and not _first_row_has_failures(table)
    row = 0
    try:
        for row, (before, time) in enumerate(pairwise([0.0, *times])):
            if name == "interval" and time < before:
                raise InputError(f"the interval is {table[name][row]:g}; give 0 or more.")
            if row or not starts_at_zero:
                check_order(before, time, grouped=False)
    except InputError as error:
        hint = (
            f' The option is columns = {{ interval = "{table.headers[name]}" }}.'
            if row and name == "time"
            else ""
        )
        raise InputError(f"{table.place(row, name)}: {error}{hint}") from None
    if name == "time" and "interval" in table:
        _check_intervals(table)
    return times


def _first_row_has_failures(table: Table) -> bool:
    name = next((name for name in ("count", "cumulative") if name in table), None)
    return bool(table[name][0] if name else _flags(table)[0])


def _check_intervals(table: Table) -> None:
    """Times and intervals must tell the same story, up to rounding. A lost row shows here."""
    for row, ((before, time), interval) in enumerate(
        zip(pairwise([0.0, *table["time"]]), table["interval"], strict=True)
    ):
        if not math.isclose(time - before, interval, rel_tol=0.02, abs_tol=2e-3 * time):
            raise InputError(
                f"{table.place(row)}: the interval is {interval:g}, but the time rises by {time - before:g}. "
                "Correct the table, or choose one column, as with the option columns = "
                '{ time = "its header" }.'
            )


def _counts(table: Table) -> list[int]:
    if "cumulative" not in table:
        counts = table["count"]
        if len(counts) > 5 and counts == sorted(counts) and counts[-1] > 2 * max(counts[0], 1):
            note(
                f"{table.origin}: the column {table.headers['count']!r} never falls, and was read as the "
                "failures "
                "in each period. If it is a running total, set columns = "
                f'{{ cumulative = "{table.headers["count"]}" }}.'
            )
        return counts
    counts = [after - before for before, after in pairwise([0, *table["cumulative"]])]
    for row, (rise, count) in enumerate(zip(counts, table.get("count"), strict=True)):
        if rise < 0 or count not in (None, rise):
            rule = "it cannot fall" if rise < 0 else f"the row's count is {count}"
            raise InputError(
                f"{table.place(row, 'cumulative')}: the running total changes by {rise}, but {rule}. "
                "Correct it."
            )
    return counts


def _flags(table: Table) -> list[int]:
    """1 for a row that is a failure, and 0 for one that only marks failure-free time."""
    cells = table.get("failure")
    flags = [_FLAGS.get((cell or "").casefold()) for cell in cells]
    if None not in flags:
        return [flag or 0 for flag in flags]
    # Otherwise the column numbers or describes the failures, and must not be a column of counts.
    numbers = [int(cell) for cell in cells if cell and cell.isdecimal() and len(cell) < 20]
    if 0 in flags or any(b - a != 1 for a, b in pairwise(numbers)) or (numbers and None in cells):
        row = cells.index(None) if None in cells else flags.index(None)
        raise InputError(
            f"{table.place(row, 'failure')}: {cells[row] or 'a blank'!r} is not 1 for a failure or 0 for "
            "failure-free time. If these are counts, set the option columns = "
            f'{{ count = "{table.headers["failure"]}" }}.'
        )
    return [1] * len(table)


def _one_failure_a_row(table: Table, counts: list[int]) -> bool:
    """Whether a column of counts only ticks off failure times: every row but perhaps the last has one."""
    if "date" in table or "period" in table:
        return False
    return len(counts) > 2 and set(counts[:-1]) == {1} and counts[-1] <= 1


def _days(table: Table, counts: list[int], periods: bool) -> tuple[list[float], list[int]]:
    """Calendar days as periods. Rows of counts that are evenly spaced, as weeks are, set their own length."""
    by_day: Counter[int] = Counter()
    for moment, count in zip(table["date"], counts, strict=True):
        by_day[moment.toordinal()] += count
    days = sorted(by_day)
    step = min((after - before for before, after in pairwise(days)), default=1) if periods else 1
    ends = sorted({*days, *(day - step for day in days[1:] if not periods)})
    start = min(table["date"]) - timedelta(days=step - 1) if days[0] > step else min(table["date"])
    note(
        f"{table.origin}: time is counted in calendar days from {start.date()}, the first that the table "
        "covers, as if the test effort had been the same every day."
    )
    return [float(day - days[0] + step) for day in ends], [by_day[day] for day in ends]
