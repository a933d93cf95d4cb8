"""Evidence from a table: batches of failures, a log with one test a row, or the units of a population."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesrel.errors import InputError, at
from bayesrel.formats import evidence_doubts as doubts
from bayesrel.formats.durations import UNITS, unit_in, units_after, with_units
from bayesrel.formats.tables import Column, OpenTable, Table, TableSource, note, open_table
from bayesrel.formats.tables.header import words
from bayesrel.model.evidence import Batch, Demands, Exposure
from bayesrel.model.units import Dimension

# fmt: off
_COLUMNS = (
    Column("failures", "count", (
        "fails", "failure count", "total failures", "observed failures", "failures observed", "failed tests",
        "tests failed", "failed demands", "events", "event count", "scrams",
    )),
    Column("demands", "count", (
        "tests", "trials", "runs", "test cases", "test runs", "tests run", "tests executed", "attempts",
        "launches", "demand count", "test count", "total demands", "total tests", "sample size", "n",
    )),
    Column("exposure", "number", (
        *with_units("exposure", "exposure time", "time", "duration"),
        *with_units("operating time", "test time", "run time", "total time"),
        *units_after("operating", "test", "run", "running", "service", "critical", "reactor", "total"),
    ), scaled=True),
    # These two hold counts beside a number of demands, and yes or no in a log.
    Column("failed", "count", ("fail", "failure")),
    Column("passed", "count", ("pass", "passes", "success", "successes", "ok", "tests passed")),
    Column("outcome", "outcome", ("result", "test result", "test outcome", "verdict", "status", "pass/fail")),
    Column("count", "count", ("quantity", "frequency", "repeats", "repetitions")),
    Column("kind", "text", ("evidence kind", "kind of evidence", "evidence type"), blanks=True),
    Column("weight", "number", blanks=True),
)
_BATCH_COLUMNS = (
    Column("label", "text", ("batch", "campaign", "name", "phase", "description"), blanks=True),
    Column("id", "text", (
        "run id", "test id", "test no", "test number", "test case id", "case id", "test", "test case", "case",
        "test name", "run", "trial", "demand",
    ), blanks=True),
    Column("unit", "text", ("time unit",), blanks=True),
)
_UNIT_COLUMN = Column("unit", "text", (
    "plant", "unit name", "unit id", "plant name", "pump", "component", "vehicle", "system", "site", "name",
    "label", "id",
))
# fmt: on


def read_batches(source: TableSource | str | Path, dimension: Dimension | None = None) -> tuple[Batch, ...]:
    """One batch a row; or, from a log of passes and failures, one batch for each kind of evidence.

    `dimension` is that of the quantity the evidence is for. It chooses between demands and exposure in a
    table that has both.
    """
    columns = {column.name: replace(column, required=False) for column in (*_COLUMNS, *_BATCH_COLUMNS)}
    opened = open_table(source, [*columns.values(), *doubts.UNFINISHED])
    size = _size_column(opened, dimension)
    if outcome := _outcome_column(opened, size):
        timed = ["exposure"] if size == "exposure" and dimension is not None else []
        wanted = [columns[name] for name in ("kind", "weight", "id", *timed)]
        return _sum_log(_read_log(opened, outcome, wanted), outcome)
    names = [*_count_columns(opened, size), "kind", "weight", "label", "id", "unit"]
    table = opened.read([*(columns[name] for name in names), *doubts.UNFINISHED])
    doubts.refuse_running_totals(table, opened)
    doubts.refuse_unfinished(table, opened)
    doubts.note_unused(table, opened)
    return doubts.with_copies_marked(table, _batches(table, table.get("label")))


def read_units(source: TableSource | str | Path, dimension: Dimension | None = None) -> dict[str, Batch]:
    """The batch of each unit or plant. Rows that name the same unit are added up."""
    columns = {column.name: replace(column, required=False) for column in _COLUMNS}
    opened = open_table(source, [*columns.values(), _UNIT_COLUMN])
    names = [*_count_columns(opened, _size_column(opened, dimension)), "kind", "weight"]
    table = opened.read([_UNIT_COLUMN, *(columns[name] for name in names)])
    if all(name[1:] and name.casefold() in UNITS for name in table["unit"]):
        raise InputError(
            f"{table.place(0, 'unit')}: {table['unit'][0]!r} is a unit of time, but this column should name "
            "each unit or plant. Move the unit of time into the header, as in 'exposure (hours)'."
        )
    units: dict[str, Batch] = {}
    unnamed = replace(table, columns={name: cells for name, cells in table.columns.items() if name != "unit"})
    for row, (name, batch) in enumerate(
        zip(table["unit"], _batches(unnamed, table.get("label")), strict=True)
    ):
        with at(table.place(row)):
            units[name] = _added(units[name], batch, name) if name in units else batch
    if len(units) < len(table):
        note(
            f"{table.origin}: rows that name the same unit were added up, {len(table):,} into {len(units):,}."
        )
    return units


def _size_column(opened: OpenTable, dimension: Dimension | None) -> str | None:
    found = [name for name in ("demands", "exposure") if name in opened]
    chosen = [name for name in found if name in opened.source.columns]
    if dimension is not None:
        needed = "exposure" if dimension.kind == "rate" else "demands"
        if needed == "exposure" and needed not in found:
            raise opened.missing("'exposure', which a rate needs,", needed)
        return needed if needed in found else None
    if len(chosen or found) > 1:
        raise InputError(
            f"{opened.header.place}: the table has both demands and exposure. Choose one with the option "
            'columns = { demands = "its header" } or columns = { exposure = "its header" }.'
        )
    return next(iter(chosen or found), None)


def _outcome_column(opened: OpenTable, size: str | None) -> str | None:
    """The column that makes the table a log, if it is one."""
    found = [name for name in ("outcome", "failed", "passed") if name in opened]
    if "outcome" in opened.source.columns:
        return "outcome"
    counted = "failures" in opened and (size or "passed" in found)
    if counted or not found or {"failed", "passed"} <= set(found):
        return None
    if size and found != ["outcome"] and (size == "demands" or "exposure" in opened.source.columns):
        return None
    if size and found == ["failed"] and _counts_several(opened):
        return None
    if repeats := [name for name in ("demands", "count") if name in opened]:
        header = opened.header.cells[opened.header.matches[repeats[0]][0]]
        raise InputError(
            f"{opened.header.place}: a log has one test a row, but the column {header!r} counts several. "
            "Give the columns failures and demands, or, if each row is one test, set the option "
            'columns = { outcome = "its header" }.'
        )
    return found[0]


def _counts_several(opened: OpenTable) -> bool:
    """Whether the column "failed" holds counts, and not a yes or no for each test."""
    cells = set(opened.read([Column("failed", "text", blanks=True)])["failed"])
    return all(cell and cell.isdecimal() for cell in cells) and not cells <= {"0", "1"}


def _read_log(opened: OpenTable, outcome: str, wanted: list[Column]) -> Table:
    # Under "passed" or "failed", a blank may well mean no.
    results = Column(outcome, "outcome", blanks=outcome == "outcome")
    headers = [header.casefold() for header in opened.header.cells]
    is_matrix = len(headers) > 2 and (headers[0], headers[-1]) == ("test", "outcome")
    settled = is_matrix or "outcome" in opened.source.columns
    rivals = [name for name in ("failures", "failed") if name in opened and name != outcome and not settled]
    texts = [Column(name, "text", blanks=True) for name in rivals]
    table = opened.read([results, *wanted, *texts], others="text" if is_matrix else None)
    for name in rivals:
        doubts.refuse_failures_in_passes(table, outcome, name)
    doubts.refuse_running_totals(table, opened)
    return table


def _count_columns(opened: OpenTable, size: str | None) -> list[str]:
    failures = [name for name in ("failures", "failed") if name in opened][:1]
    passed = ["passed"] if "passed" in opened and size != "exposure" else []
    if not failures and not (passed and size):
        raise opened.missing("'failures', nor one of passes and failures called 'outcome',", "failures")
    if not size and not passed:
        raise opened.missing("'demands' or 'exposure'", "demands")
    return [*failures, *passed, *([size] if size else [])]


def _batches(table: Table, labels: Iterable[str | None]) -> tuple[Batch, ...]:
    unit = _header_unit(table)
    if "exposure" in table and not unit:
        strange = [cell for cell in table.get("unit") if cell and not _row_unit({"unit": cell}, None)]
        for cell in strange[:1]:
            note(
                f"{table.origin}: {cell!r} in the column {table.headers['unit']!r} was not read as a unit of time."
            )
    batches: list[Batch] = []
    for index, (row, label) in enumerate(zip(table.rows(), labels, strict=True)):
        common = {"kind": _kind(row.get("kind")), "weight": _weight(row.get("weight")), "label": label}
        failures: Any = row.get("failures", row.get("failed"))
        with at(table.place(index)):
            if common["kind"] == "surrogate" and row.get("weight", 1) is None:
                raise InputError(
                    "the weight of these surrogate data is missing. Give it, or 1 for no discount."
                )
            if "exposure" in row:
                batches.append(Exposure(failures, row["exposure"], unit=_row_unit(row, unit), **common))
            else:
                batches.append(Demands(*_counts(failures, row.get("passed"), row.get("demands")), **common))
    return tuple(batches)


def _counts(failures: Any, passed: Any, demands: Any) -> tuple[int, int]:
    """Failures and demands, from any two of the three."""
    if passed is None:
        return failures, demands
    failures = max(demands - passed, 0) if failures is None else failures
    if demands not in (None, passed + failures):
        raise InputError(
            f"{passed:,} passed and {failures:,} failed, which does not make {demands:,} demands. "
            "Count only the tests that were run to the end."
        )
    return failures, passed + failures


def _header_unit(table: Table) -> str | None:
    with at(table.origin):
        return unit_in(table.headers["exposure"]) if "exposure" in table else None


def _row_unit(row: dict[str, Any], header_unit: str | None) -> str | None:
    """A column "unit" may as well name a plant, so only a unit of time in it counts."""
    word = (row.get("unit") or "").casefold()
    unit = UNITS.get(word) if word[1:] or word == "h" else None
    if unit and header_unit and unit != header_unit:
        raise InputError(f"the unit is {row['unit']!r}, but the header says {header_unit}s. Give only one.")
    return unit or header_unit


def _kind(text: str | None) -> str | None:
    return (
        "-".join(word for word in words(text) if word not in ("test", "tests", "data")) or text
        if text
        else None
    )


def _weight(weight: float | None) -> Any:
    return 1.0 if weight is None else weight


def _sum_log(table: Table, outcome: str) -> tuple[Batch, ...]:
    kinds = {text: _kind(text) for text in set(table.get("kind"))}
    groups = [kinds[text] for text in table.get("kind")]
    run = [failed is not None for failed in table[outcome]]
    if not any(run):
        raise InputError(
            f"{table.place(0, outcome)}: no test has an outcome yet. Write pass or fail for each."
        )
    if not all(run):
        place = table.place(run.index(False))
        note(f"{place}: tests without an outcome were left out, {run.count(False):,} in all.")
    if "id" in table:
        doubts.refuse_repeats(table, groups, run)
    reason, repeated = doubts.repeated_inputs(table, run)
    repeats: Counter[tuple[str | None, Any]] = Counter()
    first_rows: dict[tuple[str | None, Any], int] = {}
    failures: Counter[tuple[str | None, Any]] = Counter()
    sizes: dict[tuple[str | None, Any], Any] = {}
    rows = zip(groups, table.get("weight"), table[outcome], table.get("exposure"), strict=True)
    for index, (kind, weight, failed, time) in enumerate(rows):
        if failed is None:
            continue
        key = kind, _weight(weight)
        if time is not None and time < 0:
            raise InputError(f"{table.place(index, 'exposure')}: the time is {time:g}; give 0 or more.")
        first_rows.setdefault(key, index)
        failures[key] += failed
        sizes[key] = sizes.get(key, 0) + (1 if time is None else time)
        if index in repeated:
            repeats[key] += 1 if time is None else time
    unit = _header_unit(table)
    batches: list[Batch] = []
    for key, index in first_rows.items():
        common: dict[str, Any] = {"kind": key[0], "weight": key[1]}
        if repeats[key]:
            common["_repeats"] = reason, repeats[key] / sizes[key]
        with at(table.place(index)):
            if "exposure" in table:
                batches.append(Exposure(failures[key], sizes[key], unit=unit, **common))
            else:
                batches.append(Demands(failures[key], sizes[key], **common))
    return tuple(batches)


def _added(first: Batch, second: Batch, name: str) -> Batch:
    if (first.kind, first.weight) != (second.kind, second.weight):
        raise InputError(f"{name!r} has another kind or weight than on its first row. Give it one row.")
    failures = first.failures + second.failures
    if isinstance(first, Demands):
        return replace(first, failures=failures, demands=first.demands + int(second.size))
    return replace(first, failures=failures, exposure=first.exposure + second.size)
