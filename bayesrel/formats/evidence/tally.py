"""The failures and the demands or time of each row of a table."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bayesrel.errors import InputError
from bayesrel.formats.counting import running
from bayesrel.formats.counting.amounts import times_of
from bayesrel.formats.counting.roles import is_period, system_columns
from bayesrel.formats.tables.field import Field
from bayesrel.formats.tables.questions import Choice
from bayesrel.formats.tables.sheet import Sheet
from bayesrel.formats.tables.vocabulary import words
from bayesrel.model.units import HOURS, time_unit


@dataclass(frozen=True)
class Wanted:
    """Time, in `unit` unless the file names one, or else demands. `systems` name the units of a population."""

    is_timed: bool
    unit: str | None = None
    systems: Sequence[Field] = ()

    @property
    def size_name(self) -> str:
        return "exposure" if self.is_timed else "demands"


@dataclass(frozen=True)
class Tally:
    """A figure for each row. Those of a log are added up, and other rows are batches of their own."""

    failures: list[Any]
    sizes: list[Any]
    unit: str | None = None
    is_log: bool = False


def exposures(sheet: Sheet, field: Field, wanted: Wanted) -> tuple[list[float], str | None]:
    """Of a column of times, of readings at the end of each row beside those at its start, or of whole periods."""
    if field in sheet.named("period") or (is_period(field) and not sheet.named("exposure")):
        return _whole_periods(sheet, field, wanted)
    times, unit = times_of(sheet, field, "exposure", wanted.unit)
    if start := start_column(sheet, field):
        starts, start_unit = times_of(sheet, start, "exposure at the start", wanted.unit)
        if start_unit != unit:
            raise InputError(
                f"{sheet.header_place}: {start.header!r} and {field.header!r} differ in their units."
            )
        times = [end - begin for begin, end in zip(starts, times, strict=True)]
    if (least := min(times)) < 0:
        raise InputError(f"{sheet.place(times.index(least))}: exposure is {least:g}; give 0 or more.")
    if unit and wanted.unit and time_unit(unit) != wanted.unit and not {unit, wanted.unit} <= HOURS.keys():
        raise InputError(
            f"{sheet.header_place}: {field.header!r} is in {unit!r}, which cannot be converted to {wanted.unit!r}. "
            f'Give the rate that unit, or say that these are {wanted.unit}s with the option unit = "{wanted.unit}".'
        )
    return times, unit


def start_column(sheet: Sheet, end: Field) -> Field | None:
    starts = (f for f in sheet.fields if f is not end and f.heading.says("start") and f.has_numbers)
    starts = (field for field in starts if field.head == end.head and field.header not in sheet.source.skip)
    return next(starts, None) if end.heading.says("end") else None


def _whole_periods(sheet: Sheet, field: Field, wanted: Wanted) -> tuple[list[float], str]:
    unit = time_unit(sheet.source.unit) if sheet.source.unit else field.heading.unit or "year"
    systems = [*wanted.systems, *system_columns(sheet)]
    keys = list(zip(field.names, *(system.names for system in systems), strict=True))
    steps = sorted(set(field.amounts))
    has_gaps = field.is_numeric and steps[-1] - steps[0] != len(steps) - 1
    if not sheet.named("period") and (len(set(keys)) < len(keys) or has_gaps):
        raise sheet.missing(
            "'exposure', which a rate needs,",
            "exposure",
            Choice(f"each row is one whole {unit}", columns={"period": field.header}),
        )
    sheet.use(field, f"one {unit} a row")
    sheet.notes.append(
        f"{sheet.origin}: the table gives no exposure, and each row was taken as one whole {unit}."
    )
    return [1.0] * len(sheet), unit


def without_running_totals(
    sheet: Sheet,
    tally: Tally,
    size: Field | None,
    failures: Sequence[Field],
    wanted: Wanted,
    is_own: bool = False,
) -> Tally:
    """With what each row adds, where it has running totals. `is_own` says that the sizes look like none."""
    systems = [*wanted.systems, *(sheet.use(field, "system") for field in sheet.named("system"))]
    if size and (is_period(size) or size in sheet.named("period") or start_column(sheet, size)):
        size = None
    kinds = {field: running.stated_kind(sheet, field) for field in filter(None, [size, *failures])}
    counted = [field for field in failures if kinds[field] is None and _may_count_up(sheet, tally, systems)]
    stated = [field.header for field, kind in kinds.items() if kind]
    is_open = size and kinds[size] is None and not (is_own or _answers_release_1(sheet, size))
    is_like_failures = stated and running.rising(sheet, tally.sizes, systems)
    if size and is_open and (is_like_failures or running.may_be_running(sheet, size, tally.sizes, systems)):
        both = [[size.header, *stated, *(field.header for field in counted)]] if counted else []
        raise sheet.ask(
            f"the column {size.header!r} rises from row to row, as a running total does, or a clock.",
            Choice("each row has its own figures", cumulative=stated),
            *(
                Choice(f"{size.header!r} and the failures are running totals", cumulative=headers)
                for headers in both
            ),
            Choice(f"{size.header!r} is a running total", cumulative=[size.header, *stated]),
        )
    if counted and ((size and kinds[size]) or _rises_steadily(sheet, counted[0], tally, systems)):
        raise sheet.ask(
            f"the column {counted[0].header!r} never falls, as a running total does.",
            Choice("each row has its own failures", cumulative=stated),
            Choice(
                "the failures are a running total", cumulative=[*stated, *(field.header for field in counted)]
            ),
        )
    totals = [field for field, kind in kinds.items() if kind]
    return _differences(sheet, tally, size, totals, systems) if totals else tally


def _may_count_up(sheet: Sheet, tally: Tally, systems: Sequence[Field]) -> bool:
    """Whether the failures never fall, and would be fewer as a running total."""
    for by in [*([] if systems else [[]]), *running.groupings(sheet, systems)]:
        chains = running.rising(sheet, tally.failures, by)
        if chains and any(tally.failures[row] for chain in chains for row in chain[:-1]):
            return True
    return False


def _rises_steadily(sheet: Sheet, field: Field, tally: Tally, systems: Sequence[Field]) -> bool:
    chains = running.rising(sheet, tally.failures, systems)
    is_numbering = field.is_row_number and min(tally.failures) == 1
    return bool(chains and running.rises(tally.failures, chains) > (1 if is_numbering else 3))


def _answers_release_1(sheet: Sheet, size: Field) -> bool:
    """Release 1.0.0 asked for such a column to be named, to say that it is no running total."""
    is_named = size in (*sheet.named("exposure"), *sheet.named("demands"))
    return is_named and words(size.header)[:1] in (["time"], ["total"], ["n"])


def _differences(
    sheet: Sheet, tally: Tally, size: Field | None, totals: Collection[Field], systems: Sequence[Field]
) -> Tally:
    leading = size if size in totals else next(iter(totals))
    assert leading
    values = tally.sizes if leading is size else tally.failures
    ends = {row for row, failures in enumerate(tally.failures) if not failures}
    if (chains := running.clocks(sheet, leading, values, systems, ends)) is None:
        raise sheet.ask(
            f"the column {leading.header!r} falls in places, which a running total cannot.",
            Choice("each row has its own figures", cumulative=[]),
            Choice("its rows are out of order", cumulative=[field.header for field in totals]),
        )
    failures, sizes = list(tally.failures), list(tally.sizes)
    counted = [field for field in totals if field is not size]
    start = (sheet.source.start or 0) if counted else running.start_of(sheet, leading, values, chains, ends)
    if counted:
        failures = running.own_figures(sheet, counted[0], failures, chains, start if start == "first" else 0)
    if leading is size:
        sizes = running.own_figures(sheet, leading, sizes, chains, start)
        for chain in chains:
            _share_ties(chain, failures, sizes)
    for field in totals:
        sheet.use(field, f"running total of {'failures' if field is not size else 'demands or time'}")
    return replace(tally, failures=failures, sizes=sizes)


def _share_ties(chain: Sequence[int], failures: list[Any], sizes: Sequence[Any]) -> None:
    """A failure with no time of its own joins the row before, or at the very start the next."""
    holder = next((row for row in chain if sizes[row]), None)
    for row in chain:
        if sizes[row]:
            holder = row
        elif holder is not None:
            failures[holder], failures[row] = failures[holder] + failures[row], 0
