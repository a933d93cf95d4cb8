"""The one table reader and writer: CSV, TSV and xlsx as people save them."""

from bayesrel.formats.tables.reader import OpenTable, collecting_notes, note, open_table, read_table
from bayesrel.formats.tables.table import Column, Table, TableSource
from bayesrel.formats.tables.writer import csv_text, write_csv

__all__ = [
    "Column",
    "OpenTable",
    "Table",
    "TableSource",
    "collecting_notes",
    "csv_text",
    "note",
    "open_table",
    "read_table",
    "write_csv",
]
