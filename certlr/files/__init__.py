"""Reading users' files, and writing results back in the same form.

`reading` sends a file's bytes to its module in `formats`, which gives bare `arrays` or a `grid` of
cells. A `sheet` is the table within a grid, and is read as `wide` or as `triples`. The way back is
a `revision` of the sheet, which `writing` saves.
"""

from certlr.files.options import Purpose, ReadOptions
from certlr.files.table import Table, read, read_table
from certlr.files.writing import write_records

__all__ = ["Purpose", "ReadOptions", "Table", "read", "read_table", "write_records"]
