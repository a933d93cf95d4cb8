def rows_of(section, name):
    """The section's table whose name ends so, as {first cell: {column: cell}}."""
    (table,) = (table for table in section.tables if table.name.split(".")[-1] == name)
    return {row[0]: dict(zip(table.columns, row, strict=True)) for row in table.rows}
