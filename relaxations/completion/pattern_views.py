"""Which part of a table the pattern bound is taken on, and whether it is worth taking."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from heuristics.algebra.factors import Factors
from heuristics.arrays import Integers
from heuristics.completion.loss import CompletionLoss

# The checker takes no larger table. And each step solves an eigenproblem of the short side.
MAX_CELLS, MAX_WIDTH = 20_000_000, 2000
# With few complete rows the bound is weak, and is worth trying only on up to this many cells:
# without a penalty, and with one, where the perspective bound competes.
CHEAP_CELLS, CHEAP_PENALISED_CELLS = 100_000, 400
# A larger table must have this share of complete rows, or they would have too little to lend.
LEAST_COMPLETE_SHARE = 0.01


@dataclass(frozen=True)
class View:
    """The working matrix or its transpose, cut to the columns that constrain a fit."""

    transposed: bool
    columns: Integers
    complete_rows: int

    def loss(self, whole: CompletionLoss) -> CompletionLoss:
        data = whole.data.T.tocsr() if self.transposed else whole.data
        return replace(whole, data=data[:, self.columns], rank_limit=whole.rank)

    def point(self, whole: Factors) -> Factors:
        left, right = whole.transposed() if self.transposed else whole
        return Factors(left, right[self.columns])

    def fields(self) -> dict[str, object]:
        """What a witness must say of its view."""
        return {"transposed": self.transposed, "columns": self.columns}


_VIEWS: WeakKeyDictionary[CompletionLoss, list[View]] = WeakKeyDictionary()


def possible_views(loss: CompletionLoss) -> list[View]:
    if loss not in _VIEWS:
        _VIEWS[loss], seen = [], ~np.isnan(loss.table)
        # Without a penalty, a column with no more entries than the rank costs nothing to fit.
        free_entries = 0 if loss.penalised else loss.rank
        for transposed, mask in ((False, seen), (True, seen.T)):
            columns = np.flatnonzero(mask.sum(axis=0) > free_entries)
            if loss.rank < len(columns) <= MAX_WIDTH:
                complete_rows = int(mask[:, columns].all(axis=1).sum())
                _VIEWS[loss].append(View(transposed, columns, complete_rows))
    return _VIEWS[loss]


def best_view(loss: CompletionLoss) -> View:
    """The orientation with more of the data in complete rows."""
    views = possible_views(loss)
    return max(views, key=lambda view: max(view.complete_rows - loss.rank, 0) * len(view.columns))


def complete_share(loss: CompletionLoss) -> float:
    view = best_view(loss)
    return view.complete_rows / loss.shape[view.transposed]


def obstacle(loss: CompletionLoss) -> str | None:
    if loss.rank == 0 or not loss.rank_binds:
        return "it needs a rank between 1 and the smaller side"
    if loss.cells > MAX_CELLS or loss.shape[1] > MAX_WIDTH:
        return f"it is limited to {MAX_CELLS:,} cells and a short side of {MAX_WIDTH:,}"
    return None if possible_views(loss) else "too few columns have more entries than the rank"


def promising(loss: CompletionLoss) -> bool:
    if loss.cells <= (CHEAP_PENALISED_CELLS if loss.penalised else CHEAP_CELLS):
        return obstacle(loss) is None
    if loss.cells > MAX_CELLS:
        return False
    # A complete row or column is needed, and counting finds that out without a dense table.
    by_row, by_column = np.diff(loss.data.indptr), np.bincount(loss.data.indices)
    full_row = by_row.max() >= np.count_nonzero(by_column > loss.rank)
    full_column = by_column.max() >= np.count_nonzero(by_row > loss.rank)
    if not (full_row or full_column) or obstacle(loss) is not None:
        return False
    return best_view(loss).complete_rows > loss.rank and complete_share(loss) > LEAST_COMPLETE_SHARE
