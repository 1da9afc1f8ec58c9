"""A table without the rows that have a gap, as a regression needs it."""

from dataclasses import replace

import numpy as np

from certlr.files.layout import Layout
from certlr.preparation import from_dense
from certlr.problems.validation import InputError
from certlr.reporting.text import counted, listing


class CompleteRows(Layout):
    """A row that is kept has all its values, its target and its weight. It keeps its label."""

    def __init__(self, whole: Layout) -> None:
        if whole.target is None or whole.lists_entries:
            raise InputError("--complete-rows needs a table that holds its target; use --target")
        table, labels = whole.data.dense(), whole.data.labels
        beside = [each for each in (whole.target, whole.weights) if each is not None]
        has_gap = np.isnan(np.column_stack([table, *beside])).any(axis=1)
        if has_gap.all():
            raise InputError("every row has a gap; leave out the emptiest columns with --columns")
        kept, dropped = np.flatnonzero(~has_gap), np.flatnonzero(has_gap)
        self.data = from_dense(table[kept], replace(labels, rows=[labels.row(at) for at in kept]))
        self.target = whole.target[kept]
        self.weights = None if whole.weights is None else whole.weights[kept]
        self.name, self.roles, self.named = whole.name, whole.roles, whole.named
        self.notes = list(whole.notes)
        if len(dropped):
            names = listing(map(labels.row, dropped), len(dropped))
            self.notes.append(f"Left out {counted(len(dropped), 'row')} with gaps: {names}.")
