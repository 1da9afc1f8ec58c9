"""Going through a completion's entries a piece at a time, in the order of its data."""

from collections.abc import Iterator
from typing import NamedTuple

from certlr.inputs.types import Floats, Integers
from certlr.problems.completion import MatrixCompletion
from certlr.proof.arithmetic.ball import TINY, Ball, require
from certlr.proof.evidence import require_floats


class Piece(NamedTuple):
    #: Where it is among all the entries.
    span: slice
    rows: Integers
    columns: Integers
    #: A − m, over the unit.
    values: Ball
    #: None where all are 1.
    weights: Floats | None


def pieces(problem: MatrixCompletion) -> Iterator[Piece]:
    start, unit = 0, problem.unit
    for rows, columns, values in problem.data.blocks():
        span, start = slice(start, start + len(values)), start + len(values)
        centred = Ball(values / unit, TINY)
        if problem.offsets is not None:
            centred -= Ball(problem.mean / unit, TINY)
        yield Piece(
            span, rows, columns, centred, None if problem.weights is None else problem.weights[span]
        )


def require_offsets(problem: MatrixCompletion, by_row: Floats, by_column: Floats) -> None:
    """Those that the problem does not fit must be 0."""
    for axis, (name, offsets) in enumerate((("row", by_row), ("column", by_column))):
        require_floats(f"{name}_offsets", offsets, (problem.shape[axis],))
        require(
            problem.fits_offsets[axis] or not offsets.any(), f"the problem has no {name} offsets"
        )
