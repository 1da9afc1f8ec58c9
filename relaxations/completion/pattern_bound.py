"""The pattern bound as a smooth function of its witness, with its gradients.

The notation is that of the manual. Group g's multiplier is M_g = F_gᵀF_g, and F_g is called its
*transfer*, since it moves that much of the complete rows' Gram matrix to the group. With a penalty
the data are also shifted by H. A flat witness is all the transfers, then H at the observed entries.
"""

import numpy as np

from heuristics.arrays import SMALL, TINY, Floats
from relaxations.completion.pattern_groups import Groups, gather
from relaxations.top_k import smooth_top

# A smoothing of this share of the data's sum of squares is below their rounding, and so is none.
NO_SMOOTHING = 1e-17
# Without a ridge, H is scaled to this share of its limit, so that the checker need not scale it.
INSIDE = 1 - 1e-12
# While ascending, that limit is a steep ridge term instead: this multiple of the smoothing.
STAND_IN_RIDGE = 10


class PatternBound:
    """For transfers with `depth` rows each."""

    def __init__(self, groups: Groups, depth: int) -> None:
        self.groups, self.loss = groups, groups.loss
        self._shape = (len(groups), depth, self.loss.shape[1])
        #: What cuts subtract from the complete rows' Gram matrix, and from HᵀH.
        self.cut_terms: list[Floats | float] = [0.0, 0.0]
        #: The value's gradients in those two, as of the last evaluation. The first is P.
        self.cut_slopes = [np.zeros((self.loss.shape[1],) * 2)] * 2

    def packed(self, transfers: Floats, shift: Floats | None) -> Floats:
        entries = np.zeros(0) if shift is None else shift[self.groups.seen]
        return np.concatenate([transfers.ravel(), entries])

    def unpacked(self, flat: Floats) -> tuple[Floats, Floats | None]:
        transfers, entries = np.split(flat, [int(np.prod(self._shape))])
        shift = self.groups.scattered(entries) if self.loss.penalised else None
        return transfers.reshape(self._shape), shift

    def smoothed(self, flat: Floats, smoothing: float) -> tuple[float, Floats]:
        """The value with each top_k smoothed, and its gradient."""
        groups, loss, (transfers, shift) = self.groups, self.loss, self.unpacked(flat)
        shifted = groups.data if shift is None else groups.data - shift
        value, by_transfers, by_rows = self._group_terms(shifted, transfers, smoothing)

        complete, moved = shifted[groups.complete], transfers.reshape(-1, loss.shape[1])
        remainder = complete.T @ complete - moved.T @ moved
        value += float(np.trace(remainder))
        if shift is not None and loss.nuclear == 0:
            remainder += shift.T @ shift / loss.ridge
        values, vectors = np.linalg.eigh(remainder - self.cut_terms[0])
        leading, weights = smooth_top(values, loss.rank, smoothing)
        projector = self.cut_slopes[0] = (vectors * weights) @ vectors.T
        value -= float(leading)
        by_transfers -= 2 * (transfers - transfers @ projector)
        if shift is None:
            return value, by_transfers.ravel()

        by_rows[groups.complete] = 2 * (complete - complete @ projector)
        value += loss.energy - float(np.sum(shifted**2))
        if loss.nuclear == 0:
            charge, by_charge = 0.0, 2 * shift @ projector / loss.ridge
        else:
            charge, by_charge = self._nuclear_charge(shift, smoothing)
        return value - charge, self.packed(by_transfers, 2 * shifted - by_rows - by_charge)

    def exact(self, flat: Floats) -> tuple[float, Floats]:
        """The value without smoothing, and the witness that has it."""
        transfers, shift = self.unpacked(flat)
        if shift is not None and self.loss.ridge == 0:
            largest = np.linalg.eigvalsh(shift.T @ shift - self.cut_terms[1])[-1]
            scale = min(1.0, INSIDE * self.loss.nuclear / 2 / max(largest, TINY) ** 0.5)
            flat = self.packed(transfers, shift * scale)
            self.cut_terms[1] = self.cut_terms[1] * scale**2
        return self.smoothed(flat, NO_SMOOTHING * self.loss.energy + SMALL**2)[0], flat

    def _group_terms(
        self, shifted: Floats, transfers: Floats, smoothing: float
    ) -> tuple[float, Floats, Floats]:
        """Σ_g tail_k(S_g + M_g[Ω_g, Ω_g]), and its gradients in the transfers and in the data."""
        groups, value = self.groups, 0.0
        by_transfers, by_rows = np.zeros_like(transfers), np.zeros_like(shifted)
        for members, rows in groups.buckets:
            received = transfers[members] * groups.patterns[members, None, :]
            stacked = np.concatenate([gather(shifted, rows), received], axis=1)
            wide = stacked.shape[1] < stacked.shape[2]
            tall = stacked.mT if wide else stacked
            values, vectors = np.linalg.eigh(tall.mT @ tall)
            leading, weights = smooth_top(values, self.loss.rank, smoothing)
            value += float(values.sum() - leading.sum())
            slope = tall @ ((vectors * (2 - 2 * weights)[:, None, :]) @ vectors.mT)
            slope = slope.mT if wide else slope
            by_rows[rows[rows >= 0]] = slope[:, : rows.shape[1]][rows >= 0]
            by_transfers[members] = slope[:, rows.shape[1] :]
        return value, by_transfers, by_rows

    def _nuclear_charge(self, shift: Floats, smoothing: float) -> tuple[float, Floats]:
        """c(H) = Σ_{i≤k} (σᵢ(H) − γ/2)₊²/λ, and its gradient."""
        squares, vectors = np.linalg.eigh(shift.T @ shift - self.cut_terms[1])
        values = np.sqrt(np.maximum(squares, SMALL**2))
        excess = np.maximum(values - self.loss.nuclear / 2, 0)
        ridge = self.loss.ridge or STAND_IN_RIDGE * smoothing / self.loss.energy
        charge, weights = smooth_top(excess**2 / ridge, self.loss.rank, smoothing)
        self.cut_slopes[1] = (vectors * (weights * excess / (ridge * values))) @ vectors.T
        return float(charge), 2 * shift @ self.cut_slopes[1]
