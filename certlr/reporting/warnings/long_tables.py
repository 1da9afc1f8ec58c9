"""Noticing a list of row, column, value triples that was passed as if it were the matrix."""

import re

import numpy as np

from certlr.problems.base import MatrixProblem, Problem
from certlr.reporting.text import counted

# A row id, a column id, a value, and perhaps a few further fields such as a timestamp.
WIDTHS = range(3, 7)
LEAST_ROWS = 4
ID_NAME = re.compile(r"(.*[ _]?id|user|item|movie|product|row|col|column|i|j)", re.I)


def long_table_warnings(problem: Problem) -> list[str]:
    """The first two columns look like ids: whole numbers that repeat, though no pair does."""
    if not isinstance(problem, MatrixProblem):
        return []
    data, (height, width) = problem.data, problem.shape
    if width not in WIDTHS or height < LEAST_ROWS or (data.column_counts[:2] < height).any():
        return []
    names = [data.labels.column(at) for at in range(3)]
    named = all(ID_NAME.fullmatch(name) for name in names[:2])
    if not (named or (data.complete and width == 3)):
        return []
    ids = data.labels.own_units(data.values[data.starts[:-1, None] + np.arange(2)], slice(2))
    whole = np.round(ids)
    counts = [len(np.unique(column)) for column in whole.T]
    repeating = min(counts) > 1 and max(counts) < (height if named else height / 2 + 1)
    if not repeating or np.abs(ids - whole).max() > 1e-6 or whole.min() < 0:
        return []
    if len(np.unique(whole, axis=0)) < (0.9 * height if named else height):
        return []
    return [
        f"This looks like a long table, with one line for each entry of a matrix of "
        f"{counted(counts[0], 'row')} and {counted(counts[1], 'column')}, but the ids in columns "
        f"{names[0]} and {names[1]} were fitted as data. If so, pass "
        f"frame.pivot(index={names[0]!r}, columns={names[1]!r}, values={names[2]!r}), or read the "
        "file with certlr.read(path, layout='triples') or --layout triples."
    ]
