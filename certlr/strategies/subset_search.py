"""Setting up the search of a `SparseRegression`: its form of witness, and its relations."""

import numpy as np

from certlr.engine.run import Run
from certlr.problems.sparse_regression import SparseRegression
from certlr.proof.arithmetic.ball import require
from certlr.proof.evidence import require_floats
from certlr.working.subsets import WorkingRegression
from heuristics.arrays import Floats, Integers
from heuristics.subsets.dependence import Circuits, circuits_of
from heuristics.subsets.loss import RegressionLoss
from relaxations.branching import Frame
from relaxations.subsets.branching import FirstFormatBrancher, SubsetBrancher
from relaxations.subsets.diagonal import shared_diagonal
from relaxations.subsets.node import FEW_KEPT, MOST_KEPT
from relaxations.subsets.system import CENTRE, MOST_TARGETS, RESIDUAL, SHIFTS

RegressionRun = Run[SparseRegression, RegressionLoss, Floats]

# A fit is nearly exact if it leaves under this many of the checker's errors of the target.
NEARLY_EXACT_ERRORS = 1e7
# In such a fit, a column matters if its coefficient is this many times the residual's length.
MATTERS = 30
# One diagonal serves the whole tree if the median column gives it at least this share.
USEFUL_CURVATURE = 0.02
# Witnesses are kept in single precision if the gap wanted is at least this, the fit leaves this
# share of the target, and each column's curvature is this much.
SINGLE_GAP, SINGLE_FIT, SINGLE_CURVATURE = 5e-5, 0.01, 1e-4


def brancher_for(run: RegressionRun, frame: Frame | None) -> SubsetBrancher:
    working, loss = run.working, run.loss
    assert isinstance(working, WorkingRegression)
    if frame is None:
        form, diagonal = _form(run)
        basis = working.basis(*working.relations(_relations(run)))
    elif not frame:
        return FirstFormatBrancher(loss, working.basis(*working.relations([])))
    else:
        form, diagonal = int(frame["form"][0]), frame["diagonal"]
        require(form in (RESIDUAL, CENTRE, SHIFTS), "its form of witness is unknown")
        require_floats("its diagonal", diagonal, (loss.width if form == CENTRE else 0,))
        basis = working.basis(frame["members"].astype(np.int64), frame["factors"])
        require(
            (basis.members[MOST_TARGETS:, 0] != loss.width).all(), "its relations are out of order"
        )
    curvatures = (diagonal if form == CENTRE else basis.least_ridges)[loss.root >= 0]
    is_curved = form == SHIFTS or curvatures.min(initial=1) >= SINGLE_CURVATURE
    is_single = is_curved and run.settings.gap >= SINGLE_GAP and _unexplained(run) >= SINGLE_FIT
    return SubsetBrancher(loss, basis, form, diagonal, is_single=bool(is_single))


def _unexplained(run: RegressionRun) -> float:
    """The best objective as a share of the target's sum of squares."""
    energy = float(run.loss.rows[-1] @ run.loss.rows[-1])
    return run.context.upper / energy if energy else 1.0


def is_nearly_exact(run: RegressionRun) -> bool:
    return _unexplained(run) < NEARLY_EXACT_ERRORS * run.loss.error


def _form(run: RegressionRun) -> tuple[int, Floats]:
    loss, none = run.loss, np.zeros(0)
    width = int(np.count_nonzero(loss.root >= 0))
    if width > loss.height or loss.gram is None or _needs_residuals(run):
        return RESIDUAL, none
    if width > FEW_KEPT and (diagonal := shared_diagonal(loss)) is not None:
        is_useful = np.median(diagonal[loss.root >= 0]) >= USEFUL_CURVATURE
        if (is_useful and not is_nearly_exact(run)) or width > MOST_KEPT:
            return CENTRE, diagonal
    return SHIFTS if width <= MOST_KEPT else RESIDUAL, none


def _needs_residuals(run: RegressionRun) -> bool:
    """Whether elimination would fail in a way that relations cannot mend."""
    loss = run.loss
    if loss.is_ridged:
        return is_nearly_exact(run) or bool(circuits_of(loss))
    # A relation gives up its members' bounds. That loses nothing if they can cancel one another.
    is_all_bounded = loss.ranges is not None and np.isfinite(loss.ranges).any(axis=0).all()
    is_boxed = loss.ranges is not None and np.isfinite(loss.ranges).all()
    return bool(is_all_bounded) and any(
        is_boxed or factors.min() < 0 < factors.max() for factors in circuits_of(loss).values()
    )


def _relations(run: RegressionRun) -> list[tuple[Integers, Floats]]:
    """In each circuit the last column gives way, so that those before it stay for later ones."""
    loss, best, relations = run.loss, run.context.best, []
    if loss.is_ridged:
        return []
    if best is not None and is_nearly_exact(run):
        used = np.flatnonzero(np.abs(best) > MATTERS * np.sqrt(run.context.upper))
        for support in _stand_ins(used, circuits_of(loss)):
            factors = -loss.fit(support)[support]
            relations.append((np.append(loss.width, support), np.append(1.0, factors)))
    for members, factors in sorted(circuits_of(loss).items(), key=lambda pair: pair[0][::-1]):
        if len(members) <= loss.sparsity:
            relations.append((np.array(members[::-1]), factors[::-1]))
    return relations


def _stand_ins(support: Integers, circuits: Circuits) -> list[Integers]:
    """The support, and others that span the same because of the circuits."""
    found = [set(support.tolist())]
    for each in found:
        for members in map(set, circuits):
            for leaving in members & each if len(members - each) == 1 else ():
                other = (each | members) - {leaving}
                if other not in found and len(found) < MOST_TARGETS:
                    found.append(other)
    return [np.array(sorted(each), dtype=np.int64) for each in found]
