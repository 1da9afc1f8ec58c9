"""Reading users' files, and writing results back in the same form."""

from certlr.files.options import ReadOptions
from certlr.files.table import Table, read_table, write_records

__all__ = ["ReadOptions", "Table", "read_table", "write_records"]
