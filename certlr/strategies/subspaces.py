"""What the searches over row spaces share: the basis, and where to split a region."""

import numpy as np

from certlr.problems.validation import Floats
from certlr.proof.subspace import CHARTS, Subspaces
from relaxations.node_ascent import LinearCuts

NARROWEST = 1e-7
MOST_REFLECTIONS = 12


def reflections_onto(directions: Floats) -> Floats:
    """Reflections after which the first coordinates lie along the columns of `directions`."""
    count = min(directions.shape[1], len(directions) - 1, MOST_REFLECTIONS)
    packed = np.linalg.qr(directions[:, :count], mode="raw")[0]
    return np.triu(packed, 1) + np.eye(*packed.shape)


def linear_cuts(spaces: Subspaces, region: Floats) -> LinearCuts:
    return LinearCuts(*(part.centre for part in spaces.cuts(region)))


def split_region(
    spaces: Subspaces, region: Floats, projector: Floats | None
) -> tuple[int, Floats, Floats] | None:
    """Settle the chart first. Then bisect a wide entry of T where P is far from a projector."""
    code = CHARTS
    if spaces.decided(region):
        inside, outside, box = spaces.chart(region)
        scores = box.radius
        if scores.max() < NARROWEST:
            return None
        if projector is not None:
            centre, basis = box.centre, spaces.basis.centre
            defect = projector - projector @ projector
            rows = (
                basis[outside] - centre @ basis[inside],
                basis[inside] + centre.T @ basis[outside],
            )
            loose = [np.abs(((part @ defect) * part).sum(axis=1)) for part in rows]
            weights = np.outer(*(part + 0.02 * part.max() + 1e-100 for part in loose))
            scores = np.sqrt(scores) * weights**0.5
        code = 1 + int(np.argmax(np.where(box.radius < NARROWEST, -1.0, scores)))
    below, above = spaces.split(region[None], np.array([code]))
    return code, below[0], above[0]
