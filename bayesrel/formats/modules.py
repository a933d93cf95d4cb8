"""A table of software modules for SICA, one a row."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesrel.errors import InputError, at
from bayesrel.formats.tables import Column, Table, TableSource, note, read_table
from bayesrel.methods.sica.complexity import METRICS, ComplexityMetrics
from bayesrel.methods.sica.module import Belief, SoftwareModule
from bayesrel.model.evidence import Demands


def _optional(name: str, kind: Any, *synonyms: str) -> Column:
    return Column(name, kind, synonyms, required=False, blanks=True)


def _connected(blocks: str) -> list[str]:
    nouns = (blocks, blocks.replace("blocks", "function blocks"))
    return [
        f"{words} {noun}"
        for noun in nouns
        for words in ("", "connected", "max connected", "maximum number of connected")
    ]


# fmt: off
_COLUMNS = (
    Column("module", "text", ("name", "module name", "id", "module id", "diagram", "logical diagram")),
    _optional("complexity", "text", "complexity class", "complexity category"),
    _optional("feedback_loops", "count", "loops", "cycles"),
    _optional("complex_blocks", "count", *_connected("complex blocks")),
    _optional("inputs_outputs", "count", "inputs and outputs", "io", "i/o"),
    _optional("blocks", "count", *_connected("blocks")),
    _optional("sil", "text", "safety integrity level", "v&v", "v&v level", "level"),
    _optional("safety_category", "text", "category", "safety cat"),
    _optional("function", "text", "function name"),
    _optional("failures", "count", "test failures", "fails", "failed", "failed tests", "failure count"),
    _optional("demands", "count", "tests", "test demands", "test cases", "trials", "runs"),
    _optional("operating_failures", "count", "operational failures", "field failures"),
    _optional("operating_demands", "count", "operational demands", "field demands"),
)
# fmt: on
_EVIDENCE = (("failures", "demands", None), ("operating_failures", "operating_demands", "operational"))


@dataclass(frozen=True)
class ModuleTable:
    modules: dict[str, SoftwareModule]
    functions: dict[str, list[str]]


def read_modules(
    source: TableSource | str | Path, *, sil: Belief | None = None, safety_category: Belief | None = None
) -> ModuleTable:
    """`sil` and `safety_category` hold for the rows that give neither."""
    table = read_table(source, _COLUMNS, others="text")
    if table.others:
        # Every column but one is optional, so a misspelt header would otherwise drop evidence in silence.
        note(f"{table.origin}: these columns were not used: {', '.join(map(repr, table.others))}.")
    found = ModuleTable({}, {})
    for index, row in enumerate(table.rows()):
        with at(table.place(index)):
            if (name := row["module"]) in found.modules:
                raise InputError(f"the module {name!r} is listed twice. Give it one row.")
            level = row.get("sil"), row.get("safety_category")
            level = level if any(level) else (sil, safety_category)
            found.modules[name] = SoftwareModule(
                _complexity(row, table), sil=level[0], safety_category=level[1], evidence=_evidence(row)
            )
        for function in dict.fromkeys(map(str.strip, re.split(r"[;,|]", row.get("function") or ""))):
            if function:
                found.functions.setdefault(function, []).append(name)
    return found


def _complexity(row: dict[str, Any], table: Table) -> ComplexityMetrics | str:
    missing = [metric for metric in METRICS if row.get(metric) is None]
    if row.get("complexity"):
        if len(missing) < len(METRICS):
            note(f"{table.origin}: where a row gives both a complexity and metrics, its complexity is used.")
        return row["complexity"]
    if missing:
        raise InputError(
            f"there is no complexity, and no {missing[0]}. Give the class, or all of {', '.join(METRICS)}."
        )
    return ComplexityMetrics(**{metric: row[metric] for metric in METRICS})


def _evidence(row: dict[str, Any]) -> list[Demands]:
    found = []
    for failed, tried, kind in _EVIDENCE:
        failures, demands = row.get(failed), row.get(tried)
        if (failures is None and demands) or (demands is None and failures):
            given, lacking = (tried, failed) if demands else (failed, tried)
            raise InputError(f"it has {given} but no {lacking}. Give both, with 0 where nothing failed.")
        if demands or failures:
            found.append(Demands(failures or 0, demands or 0, kind=kind))
    return found
