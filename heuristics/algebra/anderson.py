"""Anderson's acceleration of a fixed-point iteration."""

import numpy as np

from heuristics.arrays import TINY, Floats

# It mixes this many past steps, with this share of their Gram matrix's trace as a ridge.
MEMORY, RIDGE = 12, 1e-10
# A mixed step is taken back if it leaves a residual this many times the last one.
MOST_GROWTH = 1.5


class Anderson:
    def __init__(self) -> None:
        self._last: tuple[Floats, Floats] | None = None
        self._images: list[Floats] = []
        self._residuals: list[Floats] = []

    def next(self, state: Floats, image: Floats) -> Floats:
        """The next state, given that the plain iteration takes `state` to `image`."""
        residual, last = image - state, self._last
        self._last = image, residual
        if last is None:
            return image
        if self._images and residual @ residual > MOST_GROWTH**2 * (last[1] @ last[1]):
            self._last, self._images, self._residuals = None, [], []
            return last[0]
        self._images = [*self._images[1 - MEMORY :], image - last[0]]
        self._residuals = [*self._residuals[1 - MEMORY :], residual - last[1]]
        changes = np.array(self._residuals)
        gram = changes @ changes.T
        gram += (RIDGE * gram.trace() + TINY) * np.eye(len(gram))
        return np.asarray(
            image - np.linalg.solve(gram, changes @ residual) @ np.array(self._images)
        )
