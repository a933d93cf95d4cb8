"""Which column holds the failures, the demands, the time, or the systems."""

import re
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

from bayesrel.formats.tables.durations import SHORT_CLOCK
from bayesrel.formats.tables.field import Field
from bayesrel.formats.tables.heading import heading_of, unit_named, units_in
from bayesrel.formats.tables.questions import Choice
from bayesrel.formats.tables.sheet import Sheet
from bayesrel.formats.tables.values import as_text
from bayesrel.formats.tables.vocabulary import plain


def is_running_sum(total: Field, own: Field) -> bool:
    sums = [list(accumulate(own.amounts[::step]))[::step] for step in (1, -1)]
    return total.amounts != own.amounts and any(are_close(total.amounts, x) for x in sums)


def are_close(first: Sequence[float], second: Sequence[float]) -> bool:
    """But for the rounding of times."""
    return all(
        a == b or (abs(a - b) <= 2e-3 * abs(a) and (a % 1 or b % 1))
        for a, b in zip(first, second, strict=True)
    )


def row_sums(fields: Sequence[Field], size: int) -> list[float]:
    return list(map(sum, zip([0.0] * size, *(field.amounts for field in fields), strict=True)))


def numbers_events(field: Field) -> bool:
    """Whether it gives each failure a number, as under "Event" or "Failure no."."""
    if field.head == "id":
        return field.heading.says("failures", "defects") or plain(field.header) == "fn"
    is_singular = re.fullmatch(r"[a-z]+(?<!s)(?<!ed)(?<!ler)(?<!fel)(?<!fc)(?<!alle)", plain(field.header))
    if field.head not in ("failures", "defects") or not is_singular:
        return False
    named = [x for x in field.numbers if x is not None]
    return (
        len(named) > 1 and min(named) >= 1 and named == list(range(int(named[0]), int(named[0]) + len(named)))
    )


def counts_failures(field: Field) -> bool:
    """Whether its header asks how many, and not whether."""
    return any(
        word in ("count", "number", "no")
        or (word.endswith("s") and heading_of(word).head in ("failures", "defects"))
        for word in plain(field.header).split()
    )


def is_for_its_row(sheet: Sheet, field: Field) -> bool:
    """Not so "tests per day", unless each row is a day."""
    if not (units := units_in(field.heading.per or "")):
        return True
    return any(other.is_calendar and other.heading.unit in (units[0], None) for other in sheet.fields)


def candidates(sheet: Sheet, *heads: str) -> list[Field]:
    """The free columns of figures with one of these heads, but for those of what was only planned."""
    found = (field for field in sheet.free if field.head in heads and not field.heading.says("planned"))
    return [
        field for field in found if (field.has_numbers or not field.sample) and is_for_its_row(sheet, field)
    ]


def narrowed(sheet: Sheet, fields: Sequence[Field], *preferences: Callable[[Field], object]) -> list[Field]:
    """Without those that add nothing to another of them. Then those with the first preference that any has."""
    kept = [field for field in fields if field.sample] or list(fields)
    kept = [field for field in kept if not any(is_running_sum(field, other) for other in kept)]
    kept = [field for field in kept if any(field.amounts)] or kept
    kept = (
        list({(tuple(f.amounts), f.heading.unit): f for f in reversed(kept)}.values())[::-1]
        if kept[1:]
        else kept
    )
    for field in kept if kept[2:] else ():
        if are_close(field.amounts, row_sums([other for other in kept if other is not field], len(sheet))):
            kept = [field]
            break
    for is_preferred in preferences:
        kept = list(filter(is_preferred, kept)) or kept
    sheet.set_aside(*(field for field in fields if field not in kept))
    return kept


def failure_columns(sheet: Sheet, name: str = "failures") -> list[Field]:
    """Those to add up. `name` is what the option `columns` calls them."""
    if named := sheet.named(name):
        return named
    found = [
        field
        for field in candidates(sheet, "failures", "defects")
        if not (numbers_events(field) or field.heading.says("settled"))
        and (field.is_whole or not field.is_numeric or field.heading.is_known)
    ]
    # Defects raised beside tests failed are no further failures.
    if name == "failures" and any(field.head == "failures" for field in found):
        sheet.set_aside(*(field for field in found if field.head == "defects"))
        found = [field for field in found if field.head == "failures"]
    if len(found := narrowed(sheet, found)) > 1:
        raise sheet.which(name, found, Choice("all of them count", columns={name: [f.header for f in found]}))
    return found


def demand_column(sheet: Sheet) -> Field | None:
    if named := sheet.named("demands"):
        return sheet.find("demands") or named[0]
    done = [
        field for field in candidates(sheet, "", "count", "test", "total") if field.heading.says("actual")
    ]
    found = [field for field in (*candidates(sheet, "demands"), *done) if not _is_index(field)]
    if not found:
        weak = candidates(sheet, "total", "test", "count")
        found = [
            f for f in weak if f.heading.says("total", "test") and f.heading.is_known and not f.is_row_number
        ]
    if not found:  # "Boots" beside "Boot failures"
        failing = {
            word for field in sheet.fields if field.head == "failures" for word in plain(field.header).split()
        }
        found = [f for f in candidates(sheet, "", "count") if f.is_whole and _plural_of(f.header, failing)]
    if done and found[1:]:  # those executed are some of the others
        least = min(done, key=lambda field: sum(field.amounts))
        wider = [field for field in found if all(map(float.__ge__, field.amounts, least.amounts))]
        wider = [f for f in wider if f not in done and (f.heading.says("total") or "test" in plain(f.header))]
        sheet.set_aside(*wider)
        found = [field for field in found if field not in wider]
    return _only(sheet, "demands", narrowed(sheet, found))


def _plural_of(header: str, nouns: set[str]) -> bool:
    return any(word.endswith("s") and word[:-1] in nouns for word in plain(header).split())


def planned_column(sheet: Sheet) -> Field | None:
    """Of tests that were planned, for want of one of those run."""
    planned = (
        field for field in sheet.free if field.heading.says("planned") and field.head in ("demands", "")
    )
    return next((field for field in planned if field.is_numeric), None)


def counts_things(field: Field) -> bool:
    """As "Pumps" and "Number of units" do."""
    return any(heading_of(word.removesuffix("s")).head == "system" for word in plain(field.header).split())


def _is_index(field: Field) -> bool:
    return (
        field.is_row_number
        and plain(field.header) in ("n", "run")
        and 1 in (field.amounts[0], field.amounts[-1])
    )


def is_period(field: Field) -> bool:
    """Whether it numbers years, months, weeks or days, and does not measure them."""
    if not field.heading.unit or field.heading.unit in ("hour", "minute", "second"):
        return False
    is_one_word = unit_named(field.header) is not None
    return field.is_years or (field.head == "calendar" and (not is_one_word or _is_serial(field)))


def _is_serial(field: Field) -> bool:
    values = sorted(set(field.amounts))
    is_consecutive = len(values) > 1 and values[-1] - values[0] == len(values) - 1
    return not field.is_numeric or is_consecutive or _passes_new_year(field)


def _passes_new_year(field: Field) -> bool:
    """As the weeks 51, 52, 1 and the months 202412, 202501 do."""
    last = {"week": (52, 53), "month": (12,)}.get(field.heading.unit or "", ())
    steps = list(pairwise(x % 100 if x > 190000 else x for x in field.amounts))
    return len(steps) > 1 and all(b - a == 1 or (a in last and b == 1) for a, b in steps)


def time_columns(sheet: Sheet) -> list[Field]:
    """Those that measure time, the likeliest alone if there is one."""
    timed = [field for field in candidates(sheet, "time") if not (is_period(field) or _is_time_of_day(field))]
    if not timed:
        meters = [
            field
            for field in candidates(sheet, "")
            if field.heading.unit and field.heading.says("cumulative")
        ]
        single = [
            field
            for field in candidates(sheet, "calendar")
            if unit_named(field.header) and not is_period(field)
        ]
        timed = [*candidates(sheet, "age"), *meters] or [field for field in single if not field.is_dates]
    return timed


def exposure_column(sheet: Sheet) -> Field | None:
    if sheet.named("exposure"):
        return sheet.find("exposure")
    found = time_columns(sheet)
    starts, ends = ([field for field in found if field.heading.says(tag)] for tag in ("start", "end"))
    if len(starts) == len(ends) == 1 and starts != ends:
        found = [field for field in found if field not in (*starts, *ends)] or ends
    # A total beside the time of each unit, or a meter beside the time since the row before.
    preferences = (
        lambda field: not (field.heading.says("calendar time", "age", "cumulative") or field.heading.per),
        lambda field: (
            field.heading.says("total", "system") and any(other.heading.per for other in sheet.fields)
        ),
    )
    return _only(sheet, "exposure", narrowed(sheet, found, *preferences))


def _is_time_of_day(field: Field) -> bool:
    if (
        field.heading.unit
        or field.heading.says("own")
        or plain(field.header).split()[-1:] not in (["time"], ["zeit"])
    ):
        return field.is_dates or plain(field.header) == "uhrzeit"
    clocks = (SHORT_CLOCK.match(as_text(cell)) for cell in field.sample)
    return field.is_dates or (bool(field.sample) and all(clock and int(clock[1]) < 24 for clock in clocks))


def _only(sheet: Sheet, name: str, found: Sequence[Field]) -> Field | None:
    # Of headers that repeat, take the one that goes with the failures chosen.
    groups = {field.header.rpartition(" #")[2] for field in sheet.named("failures") if " #" in field.header}
    if len(groups) == 1 and (partners := [f for f in found if f.header.rpartition(" #")[2] in groups]):
        sheet.set_aside(*(field for field in found if field not in partners))
        found = partners
    if len(found) > 1:
        raise sheet.which(name, found)
    return next(iter(found), None)


def system_columns(sheet: Sheet) -> list[Field]:
    """Those that name a plant, a unit or a component."""

    def names_systems(field: Field) -> bool:
        is_named = field.head == "system" or plain(field.header) in ("serial", "sn", "s n")
        is_numbered = field.head in ("id", "note") and (
            field.heading.says("system") or "seri" in plain(field.header)
        )
        return (is_named or (is_numbered and "type" not in plain(field.header))) and field.share(
            unit_named
        ) < 1

    return [field for field in sheet.free if field.sample and names_systems(field)]
