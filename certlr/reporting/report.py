"""The result of `certify`: the answer, its proven bounds, and what they mean."""

import math
import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any
from warnings import warn

from certlr.certificate import Certificate
from certlr.engine.run import Snapshot
from certlr.problems.base import MatrixProblem, Problem
from certlr.problems.completion import MatrixCompletion
from certlr.problems.sparse_regression import SparseRegression
from certlr.problems.validation import InputError
from certlr.proof.check import relative_gap
from certlr.registry import part_of
from certlr.reporting.coefficients import Regression
from certlr.reporting.components import Components, components_of
from certlr.reporting.fills import Clip, fill
from certlr.reporting.predictions import Predictor
from certlr.reporting.status import Status
from certlr.reporting.tuning import Tuning
from certlr.reporting.warnings.long_tables import long_table_warnings
from certlr.reporting.wording import Wording
from certlr.solutions import Decomposition

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class GapReport:
    """What `certify` returns: lower ≤ optimum ≤ objective of `solution` ≤ upper.

    For a model that is maximised, it is `lower` that the solution attains.

    Parameters
    ----------
    certificate : Certificate
        The problem, the solution, and the proof of both bounds.
    status : Status
        Why the run ended.
    seconds : float
        How long it took.
    advice : str
        Why a gap remains and what would close it; empty if none does.
    history : tuple
        Each time that a bound improved: `seconds`, `lower`, `upper`, `gap`, `activity`, `nodes`.
    notes : tuple of str
        What the run did that its caller might not expect.
    nodes : int
        How many nodes branch-and-bound solved.
    candidate_objective : float, optional
        The proven objective of the candidate, once feasible.
    candidate_moved : float, optional
        How far the candidate was moved to make it feasible, in Frobenius norm.
    tuning : Tuning, optional
        What cross-validation chose, if it was used, and how well that predicts.

    Examples
    --------
    >>> report = certlr.certify(certlr.MatrixCompletion([[1, 2], [3, None]], rank=1))
    >>> report.gap
    0.0
    >>> report.filled().round(3).tolist()
    [[1.0, 2.0], [3.0, 6.0]]
    """

    certificate: Certificate
    status: Status
    seconds: float
    advice: str
    history: tuple[Snapshot, ...]
    notes: tuple[str, ...]
    nodes: int = 0
    candidate_objective: float | None = None
    candidate_moved: float | None = None
    tuning: Tuning | None = None

    @property
    def problem(self) -> Problem:
        """What was solved, with any settings that were chosen for it."""
        return self.certificate.problem

    @property
    def lower(self) -> float:
        """The optimum is proven to be at least this."""
        return self.certificate.lower

    @property
    def upper(self) -> float:
        """The optimum is proven to be at most this."""
        return self.certificate.upper

    @property
    def gap(self) -> float:
        """`(upper − lower)/max(|upper|, |lower|)`, and 0 where both bounds count as zero."""
        return relative_gap(self.problem, self.lower, self.upper)

    @property
    def solution(self) -> Any:
        """The answer, or None if no feasible one was found.

        It is a `LowRank` for a completion, a `Decomposition` for sparse plus low rank, an array for
        sensing and regression, and a mapping from variables to their values for a model.
        """
        return self.certificate.point

    @property
    def candidate_gap(self) -> float | None:
        """The most by which the candidate can miss the optimum, as a share of its objective."""
        if self.candidate_objective is None:
            return None
        if self.problem.is_maximised:
            return relative_gap(self.problem, self.candidate_objective, self.upper)
        return relative_gap(self.problem, self.lower, self.candidate_objective)

    @property
    def held_out_error(self) -> float | None:
        """The root mean squared error in cross-validation, if that chose the settings."""
        return None if self.tuning is None else self.tuning.held_out_error

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the answer even if it is optimal. Worked out on first use."""
        if self.solution is None:
            return ()
        found = part_of(self.problem.name, "warnings")(self.problem, self.solution)
        return (*long_table_warnings(self.problem), *found)

    def filled(self, *, clip: Clip = False) -> Any:
        """The table with its gaps filled, in its own units: a DataFrame if it had labels.

        `clip=True` limits each fill to its column's observed range, and `clip=(low, high)` to that
        range. The certificate is about the unclipped fit.
        """
        problem, solution = self.problem, self.solution
        if not isinstance(problem, MatrixProblem) or solution is None:
            raise InputError(f"this {problem.name} report has no table to fill")
        low_rank = solution.low_rank if isinstance(solution, Decomposition) else solution
        return fill(problem.data, low_rank, clip=clip)

    def predict(self, rows: Any, columns: Any, *, clip: Clip = False) -> Any:
        """The fit at pairs of labels, in the table's own units. Labels broadcast as arrays do.

        A table without labels takes positions. An unknown row or column gets the offsets alone,
        with a warning.
        """
        predictor = self._predictor
        values = predictor.at(predictor.positions(0, rows), predictor.positions(1, columns), clip)
        self._pass_on_notes()
        return values if values.ndim else float(values)

    def top(self, row: Any, n: int = 10) -> list[Any]:
        """The labels of the row's `n` unobserved columns with the highest fit, the best first."""
        predictor = self._predictor
        if (position := predictor.positions(0, row)).ndim:
            raise InputError(f"top takes the label of one row; got {position.size:,}")
        [best] = predictor.best(position.reshape(1), n)
        self._pass_on_notes()
        return [predictor.names(1)[at] for at in best.columns]

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self.problem, self.solution)

    def _pass_on_notes(self) -> None:
        notes, self._predictor.notes = self._predictor.notes, []
        for note in notes:
            warn(note, UserWarning, stacklevel=3)

    @cached_property
    def _regression(self) -> Regression | None:
        if isinstance(self.problem, SparseRegression) and self.solution is not None:
            return Regression(self.problem, self.solution)
        return None

    def _as_regression(self, wanted: str) -> Regression:
        if self._regression is None:
            raise AttributeError(f"only the answer to a SparseRegression has {wanted}")
        return self._regression

    @property
    def coefficients(self) -> "pd.Series":
        """A regression's chosen columns by label, with their coefficients in the data's units."""
        return self._as_regression("coefficients").series()

    @property
    def intercept(self) -> float:
        """A regression's intercept, which is 0 unless one is fitted."""
        return self._as_regression("an intercept").intercept

    @property
    def r_squared(self) -> float | None:
        """The share of its target that a regression explains; None if that is constant."""
        return self._as_regression("R²").r_squared

    def pca(self) -> Components:
        """The `scores`, `loadings` and `explained_variance_ratio` of a fit with column offsets."""
        problem, solution = self.problem, self.solution
        if not (isinstance(problem, MatrixCompletion) and problem.fits_offsets[1]):
            raise InputError("principal components need a MatrixCompletion with offsets='columns'")
        return components_of(problem, solution)

    def save_html(
        self, path: str | os.PathLike[str], *, certificate: str | os.PathLike[str] | None = None
    ) -> None:
        """Write one self-contained page. It names `certificate` as the file to verify."""
        from certlr.reporting.page import write_page

        write_page(self, path, certificate)

    def to_dict(self) -> dict[str, Any]:
        """The report as JSON values, with None for infinity."""
        numbers = {"lower": self.lower, "upper": self.upper, "gap": self.gap}
        if self.candidate_objective is not None:
            names = ("candidate_objective", "candidate_gap", "candidate_moved")
            numbers |= {name: getattr(self, name) for name in names}
        return {
            **self.problem.to_dict(),
            "status": self.status.value,
            **{name: value if math.isfinite(value) else None for name, value in numbers.items()},
            "seconds": self.seconds,
            "nodes": self.nodes,
            "advice": self.advice,
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            **({} if self.tuning is None else self.tuning.to_dict()),
            **({"explained_variance_ratio": self._explained()} if self._is_pca else {}),
            **({} if self._regression is None else self._regression.to_dict()),
        }

    @property
    def _is_pca(self) -> bool:
        problem = self.problem
        is_centred = isinstance(problem, MatrixCompletion) and problem.offsets == "columns"
        return is_centred and self.solution is not None

    def _explained(self) -> list[float]:
        return [float(share) for share in self.pca().explained_variance_ratio]

    @property
    def _wording(self) -> Wording:
        return Wording(self, self._regression, self._is_pca)

    def summary(self) -> str:
        """The verdict and the bounds, rounded outward."""
        return self._wording.summary()

    def remarks(self) -> str:
        """The advice, warnings and notes."""
        return self._wording.remarks()

    def __repr__(self) -> str:
        return f"{self.summary()}\n{self.remarks()}".rstrip()

    def _repr_html_(self) -> str:
        return self._wording.html()


def with_fault(report: GapReport, fault: str | None) -> GapReport:
    """The report of a task that was meant for an executor, with why it ran without one."""
    if fault is None:
        return report
    note = f"The executor failed ({fault}), so this was solved without it."
    return replace(report, notes=(*report.notes, note))
