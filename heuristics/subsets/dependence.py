"""Finding the small sets of columns that are dependent, or nearly so."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from heuristics.arrays import Floats, Integers
from heuristics.subsets.loss import RegressionLoss

# A column is dependent if the square of its new part is below this, or below this many of the
# checker's errors. It is then too short for the checker to tell its direction.
DEPENDENT, DEPENDENT_ERRORS = 1e-8, 3000
# Without a ridge or bounds a relation costs nothing, and is worth making below this.
NEARLY_DEPENDENT = 1e-5
# A column takes part in a dependence if its factor is at least this, and this many times the length
# of what the dependence leaves over.
LEAST_FACTOR, LEFTOVERS = 1e-6, 5
# Overlapping sets combine into exponentially many, of which this many are looked for.
MOST_CIRCUITS, MOST_FACTORISATIONS = 2000, 500
# This many columns are taken together even if they outnumber the rows.
FEW_COLUMNS = 16

#: Rising columns, none of which can be spared, with factors that combine them to nearly 0.
Circuits = dict[tuple[int, ...], Floats]


def circuits_of(loss: RegressionLoss) -> Circuits:
    if "circuits" not in loss.memo:
        loss.memo["circuits"] = _all_circuits(loss)
    circuits: Circuits = loss.memo["circuits"]
    return circuits


def _all_circuits(loss: RegressionLoss) -> Circuits:
    """Leaving out a column that two circuits share reveals the circuits that avoid it."""
    found: Circuits = {}
    live = np.flatnonzero(loss.root >= 0)
    if not len(live) or loss.ridges[live].min() > _threshold(loss):
        return found
    pending, spare = list(_groups(loss, live)), MOST_FACTORISATIONS
    while pending and len(found) < MOST_CIRCUITS:
        circuits = _fundamental(loss, pending.pop())
        if circuits.keys() - found.keys():
            found = circuits | found
            counts = Counter(column for members in circuits for column in members)
            for shared in [column for column, count in counts.items() if count > 1][:spare]:
                union = {column for each in circuits if shared in each for column in each}
                pending.append(np.array(sorted(union - {shared})))
                spare -= 1
    return found


def _threshold(loss: RegressionLoss) -> float:
    is_plain = not loss.is_ridged and loss.ranges is None
    return max(NEARLY_DEPENDENT if is_plain else DEPENDENT, DEPENDENT_ERRORS * loss.error)


def _groups(loss: RegressionLoss, live: Integers) -> Iterator[Integers]:
    """All the columns, if the rows outnumber them, and otherwise overlapping runs.

    The codes of one category are neighbours in the table, and copies are so along any direction.
    """
    if len(live) < loss.height - 1 and loss.gram is not None:
        yield live
        return
    if len(live) <= FEW_COLUMNS:
        yield live
    along = np.abs(loss.rows @ np.random.default_rng(0).standard_normal(loss.height))
    step = max(1, min(loss.height // 3, 32))
    for order in (live, live[np.argsort(along[live])]):
        yield from (order[start : start + 2 * step] for start in range(0, len(order), step))


def _fundamental(loss: RegressionLoss, columns: Integers) -> Circuits:
    """The circuit that each other column forms with a basis of these."""
    if loss.gram is None:
        gram = loss.rows[columns] @ loss.rows[columns].T + np.diag(loss.ridges[columns])
    else:
        gram = loss.gram[columns][:, columns]
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram, tol=_threshold(loss))
    circuits: Circuits = {}
    if rank == len(columns):
        return circuits
    order = columns[pivots - 1]
    shares = linalg.solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
    squares = gram.diagonal()[pivots[rank:] - 1] - (factor[:rank, rank:] ** 2).sum(axis=0)
    for column, factors, square in zip(order[rank:], shares.T, squares.clip(0), strict=True):
        takes_part = np.abs(factors) >= max(LEAST_FACTOR, LEFTOVERS * np.sqrt(square))
        members = np.append(order[:rank][takes_part], column)
        rising = np.argsort(members)
        circuits[tuple(members[rising].tolist())] = np.append(-factors[takes_part], 1.0)[rising]
    return circuits
