"""The step of facial reduction that the least nuclear norm and the least rank both begin with."""

from certlr.engine.run import Run
from certlr.reporting.text import counted, listing
from certlr.working.base import MatrixKind
from heuristics.algebra.factors import Factors
from heuristics.norms.loss import NormLoss
from relaxations.faces.recovery import grown_from_core, likely_rank, polished_on
from relaxations.faces.reduction import find_face

# Its share of the time. What is left must serve for the witness, or for another method.
SHARE = 0.6


def recover(run: Run[MatrixKind, NormLoss, Factors]) -> tuple[Factors, str] | None:
    """If a face is found: its polished point, and a sentence on what the bicliques reached."""
    run.begin("facial reduction", SHARE)
    loss, context = run.loss, run.context
    if (rank := likely_rank(loss, context.rng)) is None:
        return None
    if (grown := grown_from_core(loss, context, rank)) is not None:
        used = counted(grown[1], "biclique")
        reach = "from which least squares reached every row and column"
        return grown[0].factors(), f"Facial reduction at rank {rank} used {used}, {reach}."
    if (face := find_face(loss, rank, context.rng, context.budget.spent)) is None:
        return None
    layout, labels, missed = run.loss.layout, run.problem.data.labels, []
    sides = ((layout.rows, labels.row, "row"), (layout.columns, labels.column, "column"))
    reached = face.reached[::-1] if layout.transposed else face.reached
    for (lines, name, noun), side in zip(sides, reached, strict=True):
        if count := len(absent := lines[~side]):
            missed.append(f"{counted(count, noun)} ({listing(map(name, absent), count)})")
    reach = f"missed {' and '.join(missed)}" if missed else "reached every row and column"
    used = counted(len(face.bicliques), "biclique")
    account = f"Facial reduction at rank {face.rank} used {used}, which {reach}."
    return polished_on(run.loss, run.context, face).factors(), account
