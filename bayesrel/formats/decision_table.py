"""A flowgraph's decision table from a CSV, TSV or xlsx file."""

from collections.abc import Sequence
from pathlib import Path

from bayesrel.formats.tables import Column, TableSource, read_table


def read_decision_table(
    source: TableSource | str | Path, inputs: Sequence[str], output: str
) -> tuple[list[list[str]], list[str]]:
    """Its rows, each with the inputs in the order given and then the output, and the place of each.

    Columns are headed by their nodes. The output's may be headed `next NODE` or `output`, and must be
    where the node is also an input. A blank input stands for any state.
    """
    names = [f"next {output}", f"{output} next", f"new {output}", "next", "output"]
    name, *synonyms = [name for name in (output, *names) if name not in inputs]
    columns = [Column(node, "text", blanks=True) for node in inputs]
    table = read_table(source, [*columns, Column(name, "text", tuple(synonyms))])
    cells = zip(*(table[column] for column in (*inputs, name)), strict=True)
    return [[cell or "*" for cell in row] for row in cells], [table.place(i) for i in range(len(table))]
