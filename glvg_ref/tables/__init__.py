"""Tables as people have them: text or workbook in, exact numbers out; and CSV back out."""

from glvg_ref.tables.sheet import Layout, Row, Sheet, TableSource, read_sheet
from glvg_ref.tables.table import Table, Vocabulary, column_choices, read_table
from glvg_ref.tables.write import csv_text, write_csv

__all__ = [
    "Layout",
    "Row",
    "Sheet",
    "Table",
    "TableSource",
    "Vocabulary",
    "column_choices",
    "csv_text",
    "read_sheet",
    "read_table",
    "write_csv",
]
