"""Running totals and clocks: figures that hold those of the rows before, and must not be added up."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from itertools import pairwise

from bayesrel.errors import InputError
from bayesrel.formats.counting.roles import is_running_sum, system_columns
from bayesrel.formats.tables.dates import ORDERS, date_readings, in_utc
from bayesrel.formats.tables.field import Field
from bayesrel.formats.tables.heading import heading_of
from bayesrel.formats.tables.questions import Choice
from bayesrel.formats.tables.sheet import Sheet
from bayesrel.formats.tables.vocabulary import plain

type Chains = list[list[int]]  # for each system, its rows from the earliest on

_MOST_ROWS = 5000  # that are tried in the order of their dates, and by any column of names
_LATE_START = 4  # times the usual step: a first figure beyond that did not grow from 0 like the others


def stated_kind(sheet: Sheet, field: Field) -> bool | None:
    """Whether it is a running total, if an option, its header or another column says."""
    if sheet.source.cumulative is not None:
        return field in sheet.cumulative
    if field.heading.says("cumulative"):
        return True
    if field.heading.says("own") or field.heading.per:
        return False
    for other in (
        other for other in sheet.fields if other is not field and other.is_numeric and len(sheet) > 2
    ):
        if other.head in ("", field.head) and not other.is_row_number:
            if is_running_sum(other, field):
                return False
            if is_running_sum(field, other) and len(set(other.amounts)) > 1:
                return True
    return None


def moments(sheet: Sheet) -> list[list[datetime]]:
    """The rows' dates or years, under each order of day and month that can read them all."""
    for field in sheet.fields if len(sheet) <= _MOST_ROWS else ():
        if field.is_years and None not in field.numbers:
            return [[datetime(int(year), 1, 1) for year in field.amounts]]
        if field.is_dates and not field.heading.says("start"):
            cells = {cell: date_readings(cell) for cell in field.distinct}
            fitting = [order for order in ORDERS if all(order in own for own in cells.values())]
            try:
                return [[in_utc(cells[cell][order]) for cell in field.cells] for order in fitting[:2]]
            except OverflowError:
                return []
    return []


def is_newest_first(sheet: Sheet) -> bool:
    return any(dates[0] > dates[-1] and dates == sorted(dates, reverse=True) for dates in moments(sheet))


def _orders(sheet: Sheet) -> Iterator[Sequence[int]]:
    """Those in which the rows may have come about."""
    listed, dated = range(len(sheet)), [dates for dates in moments(sheet) if len(set(dates)) > 1]
    for rows in (listed, listed[::-1]):
        yield from (sorted(rows, key=dates.__getitem__) for dates in dated) if dated else [rows]


def _names(sheet: Sheet, by: Sequence[Field]) -> list[tuple[str, ...]]:
    return list(zip(*(field.names for field in by), strict=True)) if by else [()] * len(sheet)


def rows_by(sheet: Sheet, by: Sequence[Field]) -> Chains:
    """The rows of each name in these columns, as they are listed."""
    found: dict[tuple[str, ...], list[int]] = {}
    for row, name in enumerate(_names(sheet, by)):
        found.setdefault(name, []).append(row)
    return list(found.values())


def rising(sheet: Sheet, values: Sequence[float], by: Sequence[Field]) -> Chains | None:
    """The rows of each name in the columns `by`, in an order in which the values never fall."""
    names = _names(sheet, by)
    for order in _orders(sheet):
        chains: dict[tuple[str, ...], list[int]] = {}
        for row in order:
            chain = chains.setdefault(names[row], [])
            if chain and values[row] < values[chain[-1]]:
                break
            chain.append(row)
        else:
            return list(chains.values())
    return None


def rises(values: Sequence[float], chains: Chains) -> int:
    return sum(len({values[row] for row in chain}) - 1 for chain in chains)


def groupings(sheet: Sheet, systems: Sequence[Field]) -> list[list[Field]]:
    """The ways to tell systems apart: by these, or else by any column of names that repeat."""
    if systems:
        return [list(systems)]
    found = [field for field in system_columns(sheet) if len(set(field.names)) > 1]
    others = [
        field
        for field in (sheet.free if len(sheet) <= _MOST_ROWS else ())
        if field.head in ("", "id", "note", "measure", "test") and 1 < len(set(field.names)) <= len(sheet) / 2
    ]
    return [*([found] if found[1:] else []), *([field] for field in dict.fromkeys([*found, *others]))]


def has_clock(field: Field, sheet: Sheet) -> bool:
    """Whether it names systems that may each have their own clock. A component more often says where one failed."""
    return field in system_columns(sheet) and "component" not in plain(field.header)


def clocks(
    sheet: Sheet, field: Field, values: Sequence[float], systems: Sequence[Field], ends: Collection[int]
) -> Chains | None:
    """Whose clock or counter each figure of a column is; None if it falls whichever way it is read.

    `ends` are the rows that mark an end of observation.
    """
    overall = None if systems else rising(sheet, values, [])
    if field.heading.says("yearly") and not overall and not groupings(sheet, systems):
        rows = list(range(len(sheet)))[:: -1 if is_newest_first(sheet) else 1]
        starts = [0, *(i for i in range(1, len(rows)) if values[rows[i]] < values[rows[i - 1]]), len(rows)]
        return [rows[first:last] for first, last in pairwise(starts)]
    for by in groupings(sheet, systems):
        if (chains := rising(sheet, values, by)) is None:
            continue
        is_named = (
            bool(systems) or has_clock(by[0], sheet) or (not overall and by[0] in system_columns(sheet))
        )
        is_ended = all(chain[-1] in ends for chain in chains) and len(ends) == len(chains)
        is_one_each = (
            len(chains) == len(sheet) and "exposure" in sheet.columns and by[0] in system_columns(sheet)
        )
        if systems or is_ended or is_one_each or (is_named and not overall):
            for one in () if systems else by:
                sheet.use(one, "system")
            return chains
        if overall and not is_named:
            continue
        headers = [one.header for one in by]
        shared = [Choice("all rows share one", skip=headers)] if overall else []
        raise sheet.ask(
            f"the column {field.header!r} may be a clock or counter of each {headers[0]!r}.",
            *shared,
            Choice(f"each {headers[0]!r} has its own", columns={"system": headers if by[1:] else headers[0]}),
            *([] if overall else [Choice("it is none", skip=headers, cumulative=[])]),
        )
    if overall is None and field in sheet.cumulative:  # rows in any order
        return [sorted(rows, key=values.__getitem__) for rows in rows_by(sheet, systems)]
    return overall


def may_be_running(sheet: Sheet, field: Field, values: Sequence[float], systems: Sequence[Field]) -> bool:
    """Whether figures rise too steadily for chance, overall or within each system."""
    ways = groupings(sheet, systems)
    if any(len(set(_names(sheet, by))) == len(sheet) for by in ways[:1] if _are_systems(by)):
        return False
    is_hinted = field.heading.says("total") or any(
        heading_of(text).says("cumulative") for text in sheet.remarks.values()
    )
    for by in [*([] if systems else [[]]), *ways]:
        if (chains := rising(sheet, values, by)) is None:
            continue
        count = rises(values, chains)
        is_likely = count > (1 if not by or _are_systems(by) else 2)
        if count > 3 or (is_likely and (is_hinted or _grows_like_a_total(sheet, values, chains, count))):
            return True
    return False


def _are_systems(fields: Sequence[Field]) -> bool:
    return all(
        field.heading.says("system", "id") and not field.heading.says("test") for field in fields
    ) and not any(field.is_row_number and not field.heading.says("system") for field in fields)


def _grows_like_a_total(sheet: Sheet, values: Sequence[float], chains: Chains, count: int) -> bool:
    """For three or four figures, which often rise by chance."""
    longest = max(chains, key=len)
    first, steps = values[longest[0]], [step for a, b in pairwise(longest) if (step := values[b] - values[a])]
    is_in_time = any(field.is_calendar for field in sheet.fields)
    is_irregular = longest != sorted(longest) or len(steps) < len(longest) - 1  # newest first, or with ties
    if not steps or (count == 2 and is_irregular and not is_in_time):
        return False
    if first > _LATE_START * max(steps):  # a meter that was not at 0, if no one row could hold so much time
        spans = (
            (dates[longest[-1]] - dates[longest[0]]).total_seconds() / 3600 for dates in moments(sheet)[:1]
        )
        return any(sum(steps) <= hours < first for hours in spans)
    is_even = max(first, *steps) <= 2.5 * min(first or steps[0], *steps)
    is_labelled = any(
        not f.is_numeric and not f.is_calendar and len(set(f.names)) == len(sheet) for f in sheet.free
    )
    return count > 2 or is_even or is_in_time or not is_labelled


def own_figures(
    sheet: Sheet, field: Field, values: Sequence[float], chains: Chains, start: float | str
) -> list[float]:
    """What each row adds to a running total."""
    own = list(values)
    for chain in chains:
        before = values[chain[0]] if isinstance(start, str) else start
        if field.heading.says("yearly") and chain is not chains[0] and not sheet.has_used("system", "unit"):
            before = 0  # a later year
        for row in chain:
            if values[row] < before:
                raise InputError(
                    f"{sheet.place(row, field)}: the running total goes from {before:g} to {values[row]:g}, but it "
                    "cannot fall. Correct it, or give the option cumulative = [] if it is none."
                )
            own[row], before = values[row] - before, values[row]
    return own


def start_of(
    sheet: Sheet, field: Field, values: Sequence[float], chains: Chains, quiet: Collection[int]
) -> float | str:
    """Where the clocks stood when the record began. The `quiet` rows have no failure."""
    if sheet.source.start is not None:
        return sheet.source.start
    for chain in chains:
        steps = [values[b] - values[a] for a, b in pairwise(chain)]
        if steps and values[chain[0]] > _LATE_START * max(steps) > 0:
            if field.heading.says("meter") and all(own[0] in quiet for own in chains):
                sheet.notes.append(f"{sheet.origin}: {field.header!r} was counted from its first reading on.")
                return "first"
            raise sheet.ask(
                f"the column {field.header!r} is at {values[chain[0]]:,.10g} on its first row, far more than any "
                "later row adds.",
                Choice("the record begins with that row", start="first"),
                Choice("it holds all the failures from 0 on", start=0),
            )
    return 0
