"""Reads tables as people type and save them, CSV of any kind and xlsx, and writes them as CSV."""

from eocs_plugin.tables.reading import Layout, Row, Table, read_table
from eocs_plugin.tables.writing import CsvFormat

__all__ = ["CsvFormat", "Layout", "Row", "Table", "read_table"]
