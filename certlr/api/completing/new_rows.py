"""Filling rows that a completion has not seen, by fitting each as its own rows were fitted."""

import numpy as np

from certlr.problems.completion import MatrixCompletion
from certlr.solutions import OffsetFit
from certlr.working.weighted import WorkingWeighted
from heuristics.arrays import Floats

# Rows are solved in batches whose systems have this many entries together.
BATCH_ENTRIES = 1 << 22


class RowModel:
    """Of a fit with a nuclear weight and offsets. Offsets of the rows must have a ridge."""

    def __init__(self, problem: MatrixCompletion, fit: OffsetFit) -> None:
        working = WorkingWeighted(problem)
        svd = working.restrict(fit).svd
        self._means, self._basis = fit.mean + fit.column_offsets, working.loss.basis(svd.right)
        # Near the fit, the nuclear norm acts as this ridge on each singular direction.
        self._ridges = problem.nuclear / (2 * svd.values * working.unit)
        self._offset_ridges = [problem.offset_ridge] * problem.fits_offsets[0]
        if problem.fits_offsets[0]:
            self._basis = np.column_stack([self._basis, np.ones(problem.shape[1])])
        self._count_power = problem.count_power
        self._mean_count = problem.data.count / np.count_nonzero(problem.data.row_counts)

    def fitted(self, table: Floats) -> Floats:
        """The fit to each row. NaN is missing, and both tables are on the problem's scale."""
        step = max(1, BATCH_ENTRIES // max(self._basis.size, self._basis.shape[1] ** 2, 1))
        fits = [self._fitted(table[at : at + step]) for at in range(0, len(table), step)]
        return np.vstack([table[:0], *fits])

    def _fitted(self, rows: Floats) -> Floats:
        seen, basis = ~np.isnan(rows), self._basis
        weights = (np.maximum(seen.sum(axis=1), 1) / self._mean_count) ** self._count_power
        ridges = np.column_stack(
            [np.outer(weights, self._ridges), np.tile(self._offset_ridges, (len(rows), 1))]
        )
        normal = (seen[:, None, :] * basis.T) @ basis + ridges[:, None, :] * np.eye(ridges.shape[1])
        slopes = np.where(seen, rows - self._means, 0.0) @ basis
        scores = np.linalg.solve(normal, slopes[..., None])[..., 0]
        return np.asarray(self._means + scores @ basis.T)
