"""Reading users' files, and writing results back in the same form."""

from certlr.files.options import ReadOptions
from certlr.files.table import Table, read, read_table
from certlr.files.writing import write_records

__all__ = ["ReadOptions", "Table", "read", "read_table", "write_records"]
