"""The perspective and nuclear-norm relaxations of a large completion problem, in factored form."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from heuristics.als import Alternation
from heuristics.factors import Floats, Svd, gram_svd, krylov_svd, product_svd, residual
from relaxations.spectral_penalty import Relaxed, SpectralPenalty

SWEEPS_PER_REPORT = 5
KRYLOV_STEPS = 6
MAX_FACTOR_CELLS = 50_000_000


def perspective_factored(
    data: sparse.csr_array,
    penalty: SpectralPenalty,
    *,
    start: Svd,
    rng: np.random.Generator,
    reports: int = 2000,
) -> Iterator[Relaxed]:
    """Minimise ‖X − A‖²_Ω plus the penalty's envelope, by alternation with a growing rank.

    The envelope is a weighted ridge on X's singular directions. Wherever the residual is stronger
    than the penalty's slope at zero, its leading directions are added to X.
    """
    alternation, fit = Alternation(data), start.above(0.0)
    widest = min(data.shape[1], max(MAX_FACTOR_CELLS // data.shape[0], len(fit.values)))
    probe = np.zeros((data.shape[1], 0))
    for _ in range(reports):
        errors = residual(data, *fit.factors())
        pull = sparse.csr_array((errors, data.indices, data.indptr), shape=data.shape)
        outside = _outside(pull, fit.right, probe, rng)
        if probe.size == 0:  # A cold search reads low, and so would flatter the dual value.
            outside = _outside(pull, fit.right, outside.right, rng)
        probe = outside.right
        both = pull @ np.linalg.qr(np.hstack([fit.right, probe]))[0]
        dual = penalty.dual_value(errors, data.data, gram_svd(both).values)
        yield Relaxed(errors, fit, dual, float(errors @ errors) + penalty.value(fit.values))

        fit = _grown(data, fit, outside.leading(widest - len(fit.values)), penalty)
        for _ in range(SWEEPS_PER_REPORT):
            fit = alternation.sweep(fit, penalty.weights)[0]


def _outside(pull: sparse.csr_array, basis: Floats, probe: Floats, rng: np.random.Generator) -> Svd:
    """The residual's leading singular triples outside the row space `basis`."""
    width, rank = basis.shape
    count = min(width - rank, max(8, rank // 3))
    block = np.hstack([probe[:, : count // 2], rng.standard_normal((width, count))])[:, :count]
    return krylov_svd(pull, block, basis, steps=KRYLOV_STEPS)


def _grown(data: sparse.csr_array, fit: Svd, outside: Svd, penalty: SpectralPenalty) -> Svd:
    slope = penalty.nuclear / 2
    if len(fit.values) >= penalty.rank:
        slope += float((penalty.ridges(fit.values) * fit.values).min())
    new = outside.above(slope)
    if len(new.values) == 0:
        return fit
    # The residual's own directions lie mostly on the observed entries, so this step is safe.
    left = np.hstack([fit.left * fit.values, new.left * (new.values - slope) / (1 + penalty.ridge)])
    return product_svd(left, np.hstack([fit.right, new.right])).above(0.0)
