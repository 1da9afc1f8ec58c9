"""A bound for a completion with offsets or penalties, from one for a completion with neither.

A fit with offsets of the columns has the rank k + 1 even beside a constant column, and one with
offsets of the rows does so above a constant row.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from certlr.inputs.types import Floats
from certlr.problems.completion import MatrixCompletion
from certlr.problems.observations import Observations
from certlr.problems.validation import InputError
from certlr.proof.arithmetic.ball import Ball, Unproven, require, total
from certlr.proof.bounds.blocks import MAX_CELLS
from certlr.proof.check import lower_bound, witness_for
from certlr.proof.evidence import Witness, finite_double, require_floats
from certlr.proof.weighted.entries import pieces, require_offsets
from certlr.proof.weighted.residual import Charged, WeightedResidual, margin

INNER = "inner/"
UNSHIFTED = Charged(Ball(0.0), 0.0, Ball(0.0), 0.0)


@dataclass(frozen=True, eq=False)
class Bordered(Witness[MatrixCompletion]):
    """All numbers are over the data's unit."""

    kind = "bordered"

    #: The inner problem's data, near A − m − H/w less these offsets, in the order of the data.
    values: Floats
    row_offsets: Floats
    column_offsets: Floats
    #: The constant in the border.
    border: float
    #: S of H, as in a weighted residual; None for H = 0.
    residual: Floats | None
    #: The inner witness's kind and fields, which are saved as inner/kind and so on.
    inner: Mapping[str, object]

    def bound(self, problem: MatrixCompletion) -> Ball:
        inner, parts = bordered_problem(problem, self.values, self.border), dict(self.inner)
        kind = str(parts.pop("kind", None))
        require(kind != self.kind, "a bordered witness holds another")
        try:
            proven = lower_bound(inner, witness_for(inner, kind, parts))
        except TypeError as error:
            raise Unproven(f"the inner witness is incomplete: {error}") from error
        least = Ball(proven.proven).widened(proven.proven - proven.claim)
        of_penalties, distance = self._shifted(problem)
        return of_penalties + (least.sqrt() - distance).clip(least=0).squares()

    def _shifted(self, problem: MatrixCompletion) -> tuple[Ball, Ball]:
        """What H proves, and how far the values are from what they stand for, in the weights."""
        both = self.row_offsets, self.column_offsets
        require_offsets(problem, *both)
        shift = None if self.residual is None else WeightedResidual(self.residual, None)
        bound, scale, drift, leeway = UNSHIFTED if shift is None else shift.charged(problem)
        misses = []
        for piece in pieces(problem):
            weights = np.ones(len(piece.rows)) if piece.weights is None else piece.weights
            miss = (
                piece.values
                - both[0][piece.rows]
                - both[1][piece.columns]
                - self.values[piece.span]
            )
            if shift is not None:
                miss -= shift.pulls(problem, piece) * scale / np.where(weights > 0, weights, 1)
            misses.append(miss.dot(miss * weights))
        distance = total(misses).sqrt() + drift / Ball(problem.least_weight).sqrt()
        return bound, distance - margin(leeway)

    def saved_fields(self) -> dict[str, object]:
        saved = {item.name: getattr(self, item.name) for item in fields(self)}
        return {INNER + name: part for name, part in saved.pop("inner").items()} | saved

    @classmethod
    def from_saved(cls, saved: Mapping[str, object]) -> Self:
        own: dict[str, Any] = {
            name: part for name, part in saved.items() if not name.startswith(INNER)
        }
        inner = {name.removeprefix(INNER): part for name, part in saved.items() if name not in own}
        return super().from_saved(own | {"inner": inner})


def bordered_problem(problem: MatrixCompletion, values: Floats, border: float) -> MatrixCompletion:
    """The values with a last column or row of `border`, or both with 0 in the corner."""
    data, (height, width), (by_rows, by_columns) = problem.data, problem.shape, problem.fits_offsets
    require(
        problem.rank is not None and height * width <= MAX_CELLS,
        "it needs a rank and a small table",
    )
    require_floats("values", values, (data.count,))
    sizes = [height * by_columns, width * by_rows, by_rows * by_columns]
    rows = np.concatenate([data.rows, np.arange(sizes[0]), np.full(sizes[1] + sizes[2], height)])
    columns = np.concatenate(
        [data.columns, np.full(sizes[0], width), np.arange(sizes[1] + sizes[2])]
    )
    order, shape = np.argsort(rows, kind="stable"), (height + by_rows, width + by_columns)
    starts = np.searchsorted(rows[order], np.arange(shape[0] + 1)).astype(np.int32)
    indices = None if data.complete else columns[order].astype(np.int32)

    def entries(inside: Floats, edge: float, corner: float) -> Floats:
        return np.append(inside, np.repeat([edge, edge, corner], sizes))[order]

    # Unlike a sparse array, these reach the problem without being converted by untrusted code.
    table, weights = entries(values, finite_double("the border", border), 0.0), problem.weights
    try:
        return MatrixCompletion(
            Observations(shape, table, starts, indices),
            (problem.rank or 0) + by_rows + by_columns,
            weights=None if weights is None else entries(weights, weights.max(), weights.max()),
        )
    except InputError as error:
        raise Unproven(str(error)) from error
