"""The result of `certify`: the answer, its proven bounds, and what they mean."""

import html
import math
import os
import textwrap
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any

from certlr.long_tables import long_table_warnings
from certlr.problems import Problem
from certlr.problems.validation import InputError
from certlr.proof.certificate import Certificate
from certlr.proof.check import relative_gap
from certlr.run import Step
from certlr.strategies import strategy_of
from certlr.text import counted, gap_text, printable, rounded_down, rounded_up


class Status(StrEnum):
    """Why a run ended. `OPTIMAL` and `INFEASIBLE` follow from the proven bounds alone."""

    OPTIMAL = "OPTIMAL"
    GAP_REMAINS = "GAP_REMAINS"
    TIME_LIMIT = "TIME_LIMIT"
    NODE_LIMIT = "NODE_LIMIT"
    INTERRUPTED = "INTERRUPTED"
    INFEASIBLE = "INFEASIBLE"


@dataclass(frozen=True, eq=False, repr=False)
class GapReport:
    """lower ≤ optimum ≤ objective of `solution` ≤ upper, as `certificate` proves."""

    certificate: Certificate
    status: Status
    seconds: float
    #: Why a gap remains and what would close it; empty if none does.
    advice: str
    #: The proven bounds each time that one improved.
    history: tuple[Step, ...]
    #: What the run did that its caller might not expect.
    notes: tuple[str, ...]
    #: How many nodes branch-and-bound solved.
    nodes: int = 0
    #: The proven objective of the candidate, once feasible.
    candidate_objective: float | None = None
    #: How far the candidate was moved to make it feasible, in Frobenius norm.
    candidate_moved: float | None = None

    @property
    def problem(self) -> Problem:
        return self.certificate.problem

    @property
    def lower(self) -> float:
        return self.certificate.lower

    @property
    def upper(self) -> float:
        return self.certificate.upper

    @property
    def gap(self) -> float:
        """(upper − lower)/upper, and 0 where the upper bound itself counts as zero."""
        return relative_gap(self.problem, self.lower, self.upper)

    @property
    def solution(self) -> Any:
        return self.certificate.point

    @property
    def candidate_gap(self) -> float | None:
        """The most by which the candidate can miss the optimum, as a share of its objective."""
        if self.candidate_objective is None:
            return None
        return relative_gap(self.problem, self.lower, self.candidate_objective)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the answer even if it is optimal. Worked out on first use."""
        if self.solution is None:
            return ()
        found = strategy_of(self.problem).warn(self.problem, self.solution)
        return (*long_table_warnings(self.problem), *found)

    def filled(self, *, clip: bool = False) -> Any:
        """The table with its gaps filled, in its own units: a DataFrame if it had labels.

        `clip` limits each fill to its column's observed range. The certificate is about the
        unclipped fit.
        """
        fill = strategy_of(self.problem).fill
        if fill is None or self.solution is None:
            raise InputError(f"this {self.problem.name} report has no table to fill")
        return fill(self.problem, self.solution, clip)

    def save_html(
        self, path: str | os.PathLike[str], *, certificate: str | os.PathLike[str] | None = None
    ) -> None:
        """Write one self-contained page. It names `certificate` as the file to verify."""
        from certlr.page import write_page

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
        }

    def summary(self) -> str:
        """The verdict and the bounds, rounded outward."""
        return "\n".join([str(self.problem), *_aligned(self._figures())])

    def remarks(self) -> str:
        """The advice, warnings and notes."""
        return "\n".join(_aligned(self._remarks()))

    def __repr__(self) -> str:
        return f"{self.summary()}\n{self.remarks()}".rstrip()

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left; vertical-align: top"'
        rows = "".join(
            f"<tr><th {cell}>{name}</th><td {cell}>{html.escape(printable(text))}</td></tr>"
            for name, text in self._figures() + self._remarks()
        )
        return f"<table><caption>{html.escape(str(self.problem))}</caption>{rows}</table>"

    def _figures(self) -> list[tuple[str, str]]:
        gap = gap_text(self.gap)
        if self.problem.counts_as_zero(self.upper):
            gap += "  (the objective is zero, to within rounding)"
        effort = f" and {counted(self.nodes, 'node')}" if self.nodes else ""
        status = ("status", f"{self.status.value} after {self.seconds:.2f} s{effort}")
        if self.status is Status.INFEASIBLE:
            return [status, ("lower", "inf  (proven: no answer meets the constraints)")]
        answer = (
            "no feasible answer was found" if self.solution is None else "this answer's objective"
        )
        rows = [
            status,
            ("upper", f"{rounded_up(self.upper)}  ({answer})"),
            ("lower", f"{rounded_down(self.lower)}  (proven: no answer does better)"),
            ("gap", gap),
        ]
        if self.candidate_objective is not None and self.candidate_gap is not None:
            objective, gap = rounded_up(self.candidate_objective), gap_text(self.candidate_gap)
            moved = f", once moved by {self.candidate_moved:.4g} to be feasible"
            rows.append(
                ("candidate", f"{objective}  (gap {gap}{moved * bool(self.candidate_moved)})")
            )
        return rows

    def _remarks(self) -> list[tuple[str, str]]:
        advice = [("advice", self.advice)] if self.advice else []
        warnings = [("warning", text) for text in self.warnings]
        return advice + warnings + [("note", text) for text in self.notes]


def with_fault(report: GapReport, fault: str | None) -> GapReport:
    """The report of a task that was meant for an executor, with why it ran without one."""
    if fault is None:
        return report
    note = f"The executor failed ({fault}), so this was solved without it."
    return replace(report, notes=(*report.notes, note))


def _aligned(rows: list[tuple[str, str]]) -> list[str]:
    return [
        textwrap.fill(
            printable(text),
            96,
            initial_indent=f"  {name:<10}",
            subsequent_indent=" " * 12,
            break_on_hyphens=False,
        )
        for name, text in rows
    ]
