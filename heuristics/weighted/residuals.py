"""A fit's weighted residual: its strongest directions, and growing the fit along them."""

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors, Svd, gram_svd, krylov_svd
from heuristics.arrays import Floats
from heuristics.weighted.loss import Fit, WeightedLoss

# New directions are sought by this many Krylov steps.
KRYLOV_STEPS = 4


def scaled_pulls(loss: WeightedLoss, errors: Floats) -> sparse.csr_array:
    """S = diag(1/p)·G·diag(1/q), for G = w·errors. It takes the place of the errors in memory."""
    by_row, by_column = loss.line_weights
    if loss.weights is not None:
        errors *= loss.weights
    if (by_row != 1).any() or (by_column != 1).any():
        errors /= np.repeat(by_row, np.diff(loss.data.indptr))
        errors /= by_column[loss.data.indices]
    return loss.like(errors)


class Probe:
    """Follows the leading singular triples of S outside a fit, from one look to the next."""

    def __init__(self, loss: WeightedLoss, rng: np.random.Generator) -> None:
        self._is_wide, self._rng = loss.shape[0] < loss.shape[1], rng
        self._directions = np.zeros((min(loss.shape), 0))

    def look(
        self, pulls: sparse.csr_array, svd: Svd, count: int, steps: int = KRYLOV_STEPS
    ) -> tuple[Svd, Floats]:
        """Up to `count` triples outside the fit, and estimates of all the leading values."""
        tall, basis = (pulls.T, svd.left) if self._is_wide else (pulls, svd.right)
        count = min(count, len(basis) - svd.rank)
        fresh = self._rng.standard_normal((len(basis), count))
        start = np.hstack([self._directions[:, : (count + 1) // 2], fresh])[:, :count]
        outside = krylov_svd(tall, start, basis, steps=steps)
        self._directions = outside.right
        images = np.hstack([tall @ basis, outside.left * outside.values])
        values = np.sqrt(np.linalg.eigvalsh(images.T @ images)[::-1].clip(0))
        return outside.transposed() if self._is_wide else outside, values


def grown(loss: WeightedLoss, fit: Fit, outside: Svd, slope: float) -> Fit:
    """The fit with the directions in which the residual is stronger than the penalty's `slope`."""
    new = outside.above(slope)
    if new.rank == 0:
        return fit
    curvatures = loss.curvatures(loss.factors(new._replace(values=np.ones(new.rank)))) + loss.ridge
    added = new._replace(values=(new.values - slope) / curvatures).factors()
    both: Factors = fit.svd.factors().plus(added)
    is_wide = loss.shape[0] < loss.shape[1]
    tall, short = both.transposed() if is_wide else both
    basis, triangle = np.linalg.qr(short)
    svd = gram_svd(tall @ triangle.T, basis)
    return fit._replace(svd=svd.transposed() if is_wide else svd)


def strongest(loss: WeightedLoss, fit: Fit, rng: np.random.Generator) -> float:
    """The residual's largest singular value, in the terms of the nuclear norm."""
    pulls = scaled_pulls(loss, loss.errors(fit))
    if loss.inverse_metric is not None:
        return gram_svd(pulls @ loss.inverse_metric.T).largest
    return float(Probe(loss, rng).look(pulls, fit.svd, 2, 15)[1].max(initial=0.0))
