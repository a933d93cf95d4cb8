"""Short ways to a tree's figures."""

from bayesrel.inference.sampling import fit


def solved(*blocks, draws=4):
    return fit(*blocks, method="exact", draws=draws)


def point(block, part=""):
    return solved(block).points[block.name_of(part)]


def section(block, draws=4):
    return block.explain(solved(block, draws=draws))


def table(found, name):
    """A table of a section as {first cell: {column: cell}}."""
    (chosen,) = (t for t in found.tables if t.name == name)
    return {row[0]: dict(zip(chosen.columns, row, strict=True)) for row in chosen.rows}
