"""Lower bounds on many small convex quadratics at once."""

import numpy as np

from certlr.hints.quadratics import completed_squares
from certlr.problems.validation import Floats, read_only
from certlr.proof.arithmetic.ball import Ball, require


def least_values(hessians: Ball, slopes: Ball, scales: Floats) -> Ball:
    """A ball that contains a lower bound on Σᵢ min over x of xᵀEᵢx − 2⟨bᵢ,x⟩, for symmetric Eᵢ.

    An untrusted guess gives L and y. Then the quadratic is ‖Lᵀx − y‖² − ‖y‖² + xᵀΔx − 2⟨d,x⟩, with
    Δ = E − LLᵀ and d = b − Ly. By Gershgorin's theorem in the coordinates `scales`·x, Δ is at least
    a diagonal μ, which must be positive. The last two terms are then at least −Σ d²/μ.
    """
    require((scales > 0).all(), "a scale is not positive")
    given = hessians.centre, hessians.radius, slopes.centre, scales
    factors, centres, leeway = completed_squares(*(read_only(array.view()) for array in given))
    fits = factors.shape == hessians.centre.shape and centres.shape == slopes.centre.shape
    require(fits, "a guess has the wrong shape")
    rest = hessians - Ball(factors) @ Ball(factors.mT)
    misses = slopes - (Ball(factors) @ Ball(centres[:, :, None]))[:, :, 0]

    others, diagonal = rest.magnitude, np.arange(scales.shape[1])
    others[:, diagonal, diagonal] = 0
    spill = (Ball(others) @ (1 / Ball(scales[:, :, None])))[:, :, 0] * scales
    margins = (rest[:, diagonal, diagonal] - spill).low
    require((margins > 0).all(), "the cuts are not proven to leave each row convex")
    return (-Ball(centres).squares() - (misses * misses / margins).sum()).widened(leeway)
