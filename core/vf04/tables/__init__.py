"""Tables of measurements, as people and spreadsheets save or paste them."""

from vf04.tables.dates import DateOrder
from vf04.tables.doubts import Doubt
from vf04.tables.layout import Skipped
from vf04.tables.numbers import DecimalMark
from vf04.tables.table import Column, Table, read_table

__all__ = ["Column", "DateOrder", "DecimalMark", "Doubt", "Skipped", "Table", "read_table"]
