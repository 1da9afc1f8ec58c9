"""fastImpute and projImpute of Bertsimas and Li.

U is eliminated row by row, and S moves along great circles of the sphere ‖S‖ = 1, with Nesterov's
momentum. fastImpute estimates each gradient from a sample of the rows and of their columns.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from heuristics.factors import Floats
from heuristics.sampled import Sampled, solve_each

# Over this last share of the steps, the angle falls to this share of itself.
SHRINKING_SHARE, LAST_ANGLE = 0.3, 0.1


def rows_for(data: Sampled, right: Floats, gamma: float) -> Floats:
    return solve_each(data.normals(right, 0), 1 / gamma, data.data @ right)


def sphere_descent(
    data: Sampled,
    features: Floats | None,
    rank: int,
    gamma: float,
    rng: np.random.Generator,
    *,
    angle: float,
    sampling: bool,
    shrinking: bool,
    steps: int,
    start: Floats | None = None,
) -> Iterator[Floats]:
    """Yields S.

    A fixed angle circles the optimum, so with `shrinking` it falls towards the end.
    """
    count = data.shape[1] if features is None else features.shape[1]
    loadings = rng.random((count, rank)) if start is None else start
    loadings, momentum = loadings / np.linalg.norm(loadings), np.zeros_like(loadings)
    for age in range(1, steps + 1):
        part = _sample(data, count, rank, rng) if sampling else data
        right = loadings if features is None else features @ loadings
        left = rows_for(part, right, gamma)
        slope = -(part.errors(left, right).T @ left)
        slope = slope if features is None else features.T @ slope
        if shrinking and age > (1 - SHRINKING_SHARE) * steps:
            angle *= LAST_ANGLE ** (1 / (SHRINKING_SHARE * steps))
        momentum = slope + (age - 1) / (age + 2) * momentum
        direction = np.vdot(momentum, loadings) * loadings - momentum
        if (length := np.linalg.norm(direction)) > 0:
            loadings = loadings * np.cos(angle) + direction / length * np.sin(angle)
        yield loadings


def _sample(data: Sampled, features: int, rank: int, rng: np.random.Generator) -> Sampled:
    """The paper's sizes: min(2p, m) columns in each of k·n·log(n)/(8·m₀·density) rows."""
    height, width = data.shape
    columns = min(2 * features, width)
    rows = min(max(int(rank * height * np.log(height) / (8 * columns * data.density)), 100), height)
    part = data.data[np.sort(rng.choice(height, rows, replace=False))]
    if columns == width:
        return Sampled(part)
    kept = rng.random(part.nnz) < columns / width
    starts = np.append(0, np.cumsum(kept))[part.indptr]
    return Sampled(
        sparse.csr_array((part.data[kept], part.indices[kept], starts), shape=part.shape)
    )
