"""What the CSRM blocks tell a reviewer."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayesrel.model.block import Block, Quantity
from bayesrel.model.findings import Cell, Section, Table
from bayesrel.model.parameters import Value

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior


def suballocation_section(
    block: Block, weights: Mapping[str, float], total: Value, posterior: "Posterior"
) -> Section:
    """`weights` are the mean shares of the total, by mode."""
    named = [(mode, block.name_of(mode), weight) for mode, weight in weights.items()]
    if isinstance(total, Quantity):
        named.append(("all modes", total.name, 1.0))
    rows: list[list[Cell]] = []
    for label, name, weight in named:
        summary = posterior.summary(name)
        rows.append([label, weight, summary.p05, summary.median, summary.mean, summary.p95, summary.exact])
    columns = ["mode", "weight", "p05", "median", "mean", "p95", "exact"]
    note = "The means of the modes add up; their percentiles do not."
    return Section(
        block.name, tables=[Table(block.name_of("modes"), "The total by mode", columns, rows, note)]
    )
