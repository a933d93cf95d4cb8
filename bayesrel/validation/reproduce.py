"""Compute each published figure of a case study through the ordinary code, and compare."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import Literal

from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.assurance.plans import tests_required
from bayesrel.errors import at, unknown
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.routes import sample_without_nuts
from bayesrel.limits import size_limits
from bayesrel.model.findings import Cell, Table
from bayesrel.report.terminal import cell_text
from bayesrel.study.spec import Spec
from bayesrel.study.study import case_study_folder, load_study
from bayesrel.study.validation import validated
from bayesrel.study.variants import Baseline


class _Plan(Spec):
    below: float
    confidence: float
    failures: int = 0


class _Figure(Spec):
    """A published figure, and where ours is: a quantity's statistic, a table's cell or a test plan."""

    name: str
    published: int | float | str
    source: str | None = None
    tolerance: float | None = None
    variant: str | None = None
    quantity: str | None = None
    statistic: str = "mean"
    quantile: float | None = None
    below: float | None = None
    table: str | None = None
    row: str | int | None = None
    column: str | None = None
    plan: _Plan | None = None
    misprint: int | float | str | None = None  # the right value
    differs: bool = False
    note: str = ""


class _Published(Spec):
    source: str
    tolerance: float
    figure: list[_Figure]


@dataclass(frozen=True)
class Row:
    """`expected` is false for a difference that the case study does not explain: that is a failure."""

    study: str
    figure: str
    published: Cell
    computed: Cell
    status: Literal["reproduced", "misprint", "differs"]
    expected: bool
    tolerance: float
    source: str
    note: str


def reproduce(name: str) -> list[Row]:
    """The rows of one case study; none for an illustration, which has no published figures."""
    path = case_study_folder(name) / "published.toml"
    if not path.exists():
        return []
    with at(path):
        published = validated(_Published, tomllib.loads(path.read_text(encoding="utf-8")))
    study = load_study(path.parent)

    @cache
    def posterior(variant: str | None) -> Posterior:
        if variant is None:
            return sample_without_nuts(study.model, study.settings)
        if variant not in study.variants:
            raise unknown("variant", variant, study.variants)
        return (
            Baseline.of(Scrutiny(posterior(None), study.settings)).under(study.variants[variant])[0].posterior
        )

    @cache
    def tables(variant: str | None, owner: str) -> dict[str, Table]:
        blocks = [
            block for key, block in posterior(variant).model.blocks.items() if key.partition(".")[0] == owner
        ]
        sections = [block.explain(posterior(variant)) for block in blocks]
        return {table.name: table for section in sections if section for table in section.tables}

    def computed(figure: _Figure) -> Cell:
        if figure.plan:
            return tests_required(**figure.plan.model_dump())
        if figure.table:
            return _cell(tables(figure.variant, figure.table.partition(".")[0]), figure)
        return _statistic(posterior(figure.variant), figure.quantity, figure) if figure.quantity else None

    rows = []
    for figure in published.figure:
        with at(f"{path}: {figure.name}"), size_limits(**study.limits):
            rows.append(_judged(name, figure, computed(figure), published))
    return rows


def _statistic(posterior: Posterior, quantity: str, figure: _Figure) -> float:
    if figure.quantile is not None:
        return posterior.upper_bound(quantity, figure.quantile)
    if figure.below is not None:
        return posterior.confidence(quantity, figure.below)
    return getattr(posterior.summary(quantity), figure.statistic)


def _cell(tables: dict[str, Table], figure: _Figure) -> Cell:
    if figure.table not in tables:
        raise unknown("table", figure.table, tables)
    table = tables[figure.table]
    rows = {str(row[0]): row for row in reversed(table.rows)}
    if str(figure.row) not in rows:
        raise unknown("row", figure.row, rows)
    if figure.column not in table.columns:
        raise unknown("column", figure.column, table.columns)
    return rows[str(figure.row)][table.columns.index(figure.column)]


def _judged(study: str, figure: _Figure, computed: Cell, published: _Published) -> Row:
    tolerance = published.tolerance if figure.tolerance is None else figure.tolerance

    def agrees(value: Cell) -> bool:
        if isinstance(value, int | float) and isinstance(computed, int | float):
            return value == computed or (
                math.isfinite(value) and abs(computed - value) <= tolerance * abs(value)
            )
        return value is not None and value == computed

    status: Literal["reproduced", "misprint", "differs"] = "differs"
    if agrees(figure.misprint):
        status = "misprint"
    elif figure.misprint is None and agrees(figure.published):
        status = "reproduced"
    expected, source = status != "differs" or figure.differs, figure.source or published.source
    return Row(
        study, figure.name, figure.published, computed, status, expected, tolerance, source, figure.note
    )


def markdown(rows: Sequence[Row]) -> str:
    """The page of the manual that lists every published figure beside ours."""
    lines = [
        "# Validation",
        "",
        "Every published figure of the case studies, beside the one that bayesrel computes. This page is the output of",
        "`bayesrel reproduce --markdown`.",
        "",
        "- **reproduced**: the two agree within the relative tolerance.",
        "- **misprint**: the published figure is wrong, and ours agrees with the right one.",
        "- **differs**: they do not agree, for the reason noted.",
    ]
    for study, group in groupby(rows, key=lambda row: row.study):
        own = list(group)
        lines += [
            "",
            f"## {study}",
            "",
            f"Source: {'; '.join(dict.fromkeys(row.source for row in own))}.",
            "",
        ]
        lines += [
            "| Figure | Published | Computed | Tolerance | Status | Note |",
            "|---|--:|--:|--:|---|---|",
        ]
        for row in own:
            cells = [
                row.figure,
                row.published,
                row.computed,
                f"{100 * row.tolerance:g}%",
                row.status,
                row.note,
            ]
            lines.append("| " + " | ".join(cell_text(cell).replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines)
