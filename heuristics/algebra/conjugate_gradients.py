"""SciPy's conjugate gradients, for unknowns that are matrices."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from heuristics.arrays import Floats

LinearMap = Callable[[Floats], Floats]


def conjugate_gradients(
    product: LinearMap,
    target: Floats,
    *,
    tolerance: float,
    steps: int,
    precondition: LinearMap = np.asarray,
    stop: Callable[[], bool] = bool,
) -> Floats:
    """Approximately solve product(x) = target, for a positive semidefinite `product`."""
    from scipy.sparse.linalg import LinearOperator, cg

    latest = np.zeros(target.size)

    def operator(function: LinearMap) -> LinearOperator:
        def on_flat(flat: Floats) -> Floats:
            return function(flat.reshape(target.shape)).ravel()

        return LinearOperator((target.size,) * 2, on_flat, dtype=np.float64)

    def keep(flat: Floats) -> None:
        latest[:] = flat
        if stop():
            raise StopIteration

    with suppress(StopIteration):
        system, inverse = operator(product), operator(precondition)
        cg(system, target.ravel(), rtol=tolerance, maxiter=steps, M=inverse, callback=keep)
    return latest.reshape(target.shape)
