"""The split bound at a node: where part of the support is decided, or the row space confined."""

from typing import NamedTuple

import numpy as np

from heuristics.arrays import Bytes, Floats
from heuristics.decomposition.loss import SplitLoss
from relaxations.branching import FREE, IN
from relaxations.conic.solving import solve_node
from relaxations.decomposition.split_admm import Guess, SplitAdmm
from relaxations.decomposition.split_steps import MISSING
from relaxations.decomposition.split_weights import Odds, Roots, row_ceilings, uniform_roots
from relaxations.node_ascent import NodeBound
from relaxations.row_spaces import Cuts
from relaxations.top_k import smooth_top

# A node is left once solving it further would gain less than this share of what it lacks to
# reach the cutoff, or after this many looks.
WORTHWHILE, MOST_LOOKS = 0.1, 30
# A branching rule breaks ties by this multiple of an entry's error.
TIE_BREAK = 1e-9
# A conic solver's value may be above what its witness proves by about this share.
CONIC_ERROR = 1e-6
# Once the row space is confined, a takes this share of its ceiling. The cuts then do most of the
# work on the rank, and a larger a would make the ascent ill-conditioned.
CONFINED_SHARE = 0.9
# A smoothing of this share of the cutoff is below its rounding, and so is none.
NO_SMOOTHING = 1e-16


class SupportNode(NamedTuple):
    bound: float
    multiplier: Floats
    roots: Roots
    #: What the children start from.
    guess: Guess
    odds: Odds
    #: For each entry, how much it is worth splitting on.
    scores: Floats


def most_fractional(support: Floats, errors: Floats) -> Floats:
    """The thesis's rule."""
    return support * (1 - support) + TIE_BREAK * errors


def most_slack(support: Floats, errors: Floats) -> Floats:
    """The thesis's rule, weighted by the squared error: about what relaxing the entry gains."""
    return support * (1 - support) * errors * errors + TIE_BREAK * errors


def split_node(
    loss: SplitLoss, kinds: Bytes, odds: Odds, guess: Guess, cutoff: float, *, plain: bool
) -> SupportNode:
    """By ADMM from the parent's X and G. With `plain`, a stays at λ; otherwise it is re-tuned."""
    roots = uniform_roots(loss, loss.ridge) if plain else odds.roots()
    admm, before = SplitAdmm(loss, kinds, roots, guess), -np.inf
    support_is_settled = not (kinds == FREE).any()
    for look in range(1, MOST_LOOKS + 1):
        values = admm.advance()
        odds, lacking = odds.moved(values.by_row, values.by_column), cutoff - values.dual
        # With the support settled, a better a is all that is left, so it is followed while it pays.
        rising = support_is_settled and values.dual - before > WORTHWHILE * lacking
        solved = values.primal - values.dual < WORTHWHILE * lacking and not rising
        if lacking <= 0 or solved or look == MOST_LOOKS:
            break
        before = values.dual
        if not plain:
            admm.reweigh(odds.roots())
    guess, rule = admm.guess(), most_fractional if plain else most_slack
    scores = rule(admm.support, np.abs(loss.table - guess.point))
    return SupportNode(values.dual, admm.witness, admm.roots, guess, odds, scores)


def conic_node(
    loss: SplitLoss, kinds: Bytes, odds: Odds, solver: str, seconds: float, *, plain: bool
) -> SupportNode:
    """By a CVXPY model: with `plain`, the thesis's (2.35)."""
    from relaxations.decomposition.models import perspective_model, split_model

    limits = (kinds == IN, (kinds == IN) | (kinds == FREE))
    roots = uniform_roots(loss, loss.ridge) if plain else odds.roots()
    model = perspective_model(loss, limits=limits) if plain else split_model(loss, roots, limits)
    value = solve_node(model.problem, solver, seconds) * (1 - CONIC_ERROR)
    root, point = np.outer(*roots), model.variables["X"].value
    multiplier = model.read() / root if plain else model.read()
    scores = most_fractional(model.variables["Z"].value, np.abs(loss.table - point))
    guess = Guess(point, root * (multiplier - root * point))
    return SupportNode(value, multiplier, roots, guess, odds, scores)


class ConfinedSplit(NodeBound):
    """The split bound for a settled support, with c = 1 and cuts on the row space.

    Its flat array holds L over `scales`, which give each entry about the same curvature.
    """

    terms = 1

    def __init__(self, loss: SplitLoss, kinds: Bytes, cuts: Cuts, cutoff: float) -> None:
        self._rank, self._cuts, self._cutoff, self.count = loss.rank, cuts, cutoff, len(cuts.limits)
        self.roots = np.sqrt(CONFINED_SHARE * row_ceilings(loss, kinds))[:, None]
        weights = np.select([kinds == IN, kinds == MISSING], [loss.outlier_weight, 0.0], 1.0)
        self._curvature = np.where(self.roots > 0, weights + loss.ridge - self.roots**2, np.inf)
        self._weighted = weights * loss.table
        self._constant = float(np.sum((self.roots > 0) * self._weighted * loss.table))
        self.scales = 1 / np.sqrt(1 + self.roots**2 / self._curvature)

    def smoothed(self, flat: Floats, smoothing: float) -> tuple[float, Floats]:
        matrix = flat[: -self.count].reshape(self.scales.shape) * self.scales
        roots, cuts = flat[-self.count :], self._cuts
        values, vectors = np.linalg.eigh(matrix.T @ matrix - cuts.combined(roots**2))
        leading, shares = smooth_top(values, self._rank, smoothing)
        self.projector = (vectors * shares) @ vectors.T
        error = self._weighted - self.roots * matrix
        entries = self._constant - np.sum(error**2 / self._curvature)
        slope = self.scales * (self.roots * error / self._curvature - matrix @ self.projector)
        value = float(entries - leading - roots**2 @ cuts.limits)
        return value, 2 * np.append(slope, roots * cuts.excess(self.projector))

    def exact(self, flat: Floats) -> float:
        return self.smoothed(flat, NO_SMOOTHING * self._cutoff)[0]
