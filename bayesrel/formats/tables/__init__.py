"""The one table reader and writer: CSV, TSV and xlsx as people save them."""

from bayesrel.formats.tables.reader import Source, interpreted, read_table
from bayesrel.formats.tables.table import Column, Table, TableSource
from bayesrel.formats.tables.writer import csv_text, write_csv

__all__ = ["Column", "Source", "Table", "TableSource", "csv_text", "interpreted", "read_table", "write_csv"]
