"""The tables of ORCAS and BAHAMAS: defects, classified reports, coverage grades and life-cycle tasks."""

from collections.abc import Hashable, Sequence
from pathlib import Path

from bayesrel.errors import InputError, at
from bayesrel.formats.durations import unit_in, units_after, with_units
from bayesrel.formats.tables import Column, Table, TableSource, note, read_table
from bayesrel.methods.bahamas.tasks import LifeCycleTask
from bayesrel.methods.orcas.coverage import grade_named, level_named, trigger_named
from bayesrel.methods.orcas.defects import Defect
from bayesrel.methods.orcas.vocabulary import defect_class, failure_mode
from bayesrel.model.units import time_factor

type Source = TableSource | str | Path

# fmt: off
_CLASS = Column("class", "text", ("defect class", "odc class", "odc", "odc type", "defect type", "type"))
_COUNT = Column("count", "count", (
    "defects", "reports", "defect count", "defects found", "quantity", "qty", "frequency", "occurrences",
), required=False)
_ID = Column("id", "text", ("defect id", "report id", "issue", "ticket"), required=False, blanks=True)
_DATE = Column("date", "date", (
    "found", "date found", "found on", "detected", "date detected", "opened", "created", "reported",
), required=False, blanks=True)
_EFFORT = Column("effort", "number", (
    *with_units("time", "test time", "effort", "exposure", "found at"), *units_after("test"),
), required=False, blanks=True, scaled=True)
_GRADE = Column("grade", "text", ("status", "test complete", "tested", "score", "scoring", "result"))
_TASK_COLUMNS = (
    Column("stage", "text", ("phase", "life cycle stage", "sdlc stage")),
    Column("error_mode", "text", ("human error mode", "mode")),
    Column("reviews", "number", ("review number", "review count")),
    Column("trigger_coverage", "number", ("coverage",)),
    Column("task", "text", ("task number", "task id", "task name", "id"), required=False, blanks=True),
)
# fmt: on


def read_defects(source: Source, unit: str | None = None) -> list[Defect]:
    """One defect a row, or `count` of them. An `effort` is in `unit`, or without one in tests."""
    table = read_table(source, [_CLASS, _COUNT, _ID, _DATE, _EFFORT], others="text", empty=True)
    _check_unread_counts(table)
    _refuse_repeats(table, table.get("id"), "defect")
    factor = 1.0
    if "effort" in table:
        with at(table.origin):
            if (given := unit_in(table.headers["effort"])) and (unit or given not in ("tests", "demands")):
                factor = time_factor(given, unit or "demand")
        if "date" in table:
            note(f"{table.origin}: the defects have both an effort and a date; the effort is used.")
    defects = []
    for index, row in enumerate(table.rows()):
        found = row["effort"] and row["effort"] * factor if "effort" in row else row.get("date")
        with at(table.place(index)):
            defects.append(Defect(row["class"], found, count=row.get("count", 1)))
    return defects


def read_reports(source: Source) -> dict[str, dict[str, int]]:
    """The number of reports by class and failure mode."""
    mode = Column("mode", "text", ("failure mode", "uca", "uif", "uca/uif"))
    table = read_table(source, [_CLASS, mode, _COUNT, _ID], others="text")
    _check_unread_counts(table)
    _refuse_repeats(table, table.get("id"), "report")
    counts: dict[str, dict[str, int]] = {}
    for index, row in enumerate(table.rows()):
        with at(table.place(index)):
            by_mode, name = counts.setdefault(defect_class(row["class"]), {}), failure_mode(row["mode"])
        by_mode[name] = by_mode.get(name, 0) + row.get("count", 1)
    return counts


def read_requirements(source: Source) -> dict[str, str]:
    table = read_table(
        source, [Column("requirement", "text", ("id", "requirement id", "req", "tag")), _GRADE]
    )
    _refuse_repeats(table, table["requirement"], "requirement")
    grades = {}
    for index, row in enumerate(table.rows()):
        with at(table.place(index)):
            grades[row["requirement"]] = grade_named(row["grade"])
    return grades


def read_triggers(source: Source) -> dict[str, dict[str, str]]:
    columns = [
        Column("level", "text", ("test level",)),
        Column("trigger", "text", ("defect trigger",)),
        _GRADE,
    ]
    table = read_table(source, columns)
    grades: dict[str, dict[str, str]] = {}
    keys = []
    for index, row in enumerate(table.rows()):
        with at(table.place(index)):
            trigger = trigger_named(row["trigger"], level := level_named(row["level"]))
            grades.setdefault(level, {})[trigger] = grade_named(row["grade"])
        keys.append(f"{trigger} ({level})")
    _refuse_repeats(table, keys, "trigger")
    return grades


def read_tasks(source: Source) -> list[LifeCycleTask]:
    table = read_table(source, _TASK_COLUMNS)
    tasks = []
    for index, row in enumerate(table.rows()):
        with at(table.place(index)):
            tasks.append(
                LifeCycleTask(row["stage"], row["error_mode"], row["reviews"], row["trigger_coverage"])
            )
    names = [name and f"{name} of {task.stage}" for name, task in zip(table.get("task"), tasks, strict=True)]
    _refuse_repeats(table, names, "task")
    return tasks


def _check_unread_counts(table: Table) -> None:
    """One row a class, beside a column of whole numbers, is more likely a summary than a list."""
    kinds = list(zip(table["class"], table.get("mode"), strict=True))
    if "count" in table or not kinds:
        return
    for header, cells in table.others.items():
        if all(cell and cell.isdecimal() for cell in cells):
            if "id" not in table and len(set(kinds)) == len(kinds):
                raise InputError(
                    f"{table.origin}: the column {header!r} may hold counts or may number the rows. "
                    "Head it 'count' or 'id'."
                )
            note(f"{table.origin}: each row counts as one. If {header!r} holds counts, head it 'count'.")


def _refuse_repeats(table: Table, keys: Sequence[Hashable], what: str) -> None:
    first: dict[Hashable, int] = {}
    for index, key in enumerate(keys):
        if key is not None and first.setdefault(key, index) != index:
            raise InputError(
                f"{table.place(index)}: the {what} {key!r} is also on {table.line_word} "
                f"{table.lines[first[key]]}. Keep one of the rows."
            )
