"""Tables as people have them: text or workbook in, exact numbers out; and CSV back out."""

from glvg_ref.tables.choices import column_choices, load_reading, save_reading
from glvg_ref.tables.reading import Column, Unreadable
from glvg_ref.tables.sheet import Layout, Row, Sheet, TableSource, read_sheet
from glvg_ref.tables.table import Table, Vocabulary, read_table
from glvg_ref.tables.write import csv_text, write_csv

__all__ = [
    "Column",
    "Layout",
    "Row",
    "Sheet",
    "Table",
    "TableSource",
    "Unreadable",
    "Vocabulary",
    "column_choices",
    "csv_text",
    "load_reading",
    "read_sheet",
    "read_table",
    "save_reading",
    "write_csv",
]
