"""A report in words, for a terminal or a notebook."""

import html
import math
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

from certlr.problems.base import Problem
from certlr.problems.completion import MatrixCompletion
from certlr.problems.conic import ConicProblem
from certlr.reporting.coefficients import Regression
from certlr.reporting.fills import Caution
from certlr.reporting.status import Status
from certlr.reporting.text import counted, gap_text, listing, printable, rounded_down, rounded_up

if TYPE_CHECKING:
    from certlr.reporting.report import GapReport


@dataclass(frozen=True)
class Wording:
    """Rows of a name and a text, which are aligned or put in a table. Bounds round outward."""

    report: "GapReport"
    regression: Regression | None
    is_pca: bool

    def summary(self) -> str:
        return "\n".join([str(self.report.problem), *_aligned(self._figures()), *self._entries()])

    def remarks(self) -> str:
        return "\n".join(_aligned(self._remarks()))

    def html(self) -> str:
        tables = _table("figures", str(self.report.problem), [*self._figures(), *self._remarks()])
        if self.regression is not None:
            tables += _table("coefficients", *self.regression.table())
        # Jupyter would take a label between two dollar signs for a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{tables}</div>'

    def _entries(self) -> list[str]:
        return [] if self.regression is None else self.regression.lines()

    def _figures(self) -> list[tuple[str, str]]:
        report = self.report
        gap = gap_text(report.gap) + zero_remark(report.problem, report.lower, report.upper)
        effort = f" and {counted(report.nodes, 'node')}" if report.nodes else ""
        status = ("status", f"{report.status.value} after {report.seconds:.2f} s{effort}")
        bound, attained = ("upper", "lower") if report.problem.is_maximised else ("lower", "upper")
        if report.status is Status.INFEASIBLE:
            return [status, (bound, f"{report.lower}  (proven: no answer meets the constraints)")]
        if report.status is Status.UNBOUNDED:
            return [status, (attained, f"{report.upper}  (proven: answers improve without end)")]
        answer = (
            "no feasible answer was found" if report.solution is None else "this answer's objective"
        )
        is_bounded = math.isfinite(getattr(report, bound))
        proof = "proven: no answer does better" if is_bounded else "no bound was proven"
        meanings = {attained: answer, bound: proof}
        rows = [
            status,
            *(("caution", text) for text in self._cautions()),
            ("upper", f"{rounded_up(report.upper)}  ({meanings['upper']})"),
            ("lower", f"{rounded_down(report.lower)}  ({meanings['lower']})"),
            ("gap", gap),
        ]
        rows += [] if self.regression is None else self.regression.figures()
        if report.tuning is not None:
            rows.append(("held out", report.tuning.figure()))
        elif self.is_pca and (shares := list(report.pca().explained_variance_ratio)):
            each = listing((f"{share:.1%}" for share in shares), len(shares))
            rows.append(("variance", f"{sum(shares):.1%} explained; by component, {each}"))
        if report.candidate_objective is not None and report.candidate_gap is not None:
            outward = rounded_down if report.problem.is_maximised else rounded_up
            objective, gap = outward(report.candidate_objective), gap_text(report.candidate_gap)
            moved = f", once moved by {report.candidate_moved:.4g} to be feasible"
            rows.append(
                ("candidate", f"{objective}  (gap {gap}{moved * bool(report.candidate_moved)})")
            )
        return rows

    def _cautions(self) -> list[str]:
        """Other problems have none, so their verdict need not wait for the warnings."""
        report = self.report
        if not isinstance(report.problem, MatrixCompletion) or report.problem.penalised:
            return []
        return [text for text in report.warnings if isinstance(text, Caution)]

    def _remarks(self) -> list[tuple[str, str]]:
        report = self.report
        advice = [("advice", report.advice)] if report.advice else []
        if report.advice and report.tuning is not None and report.tuning.advice():
            advice.append(("advice", report.tuning.advice()))
        warnings = [("warning", text) for text in report.warnings if text not in self._cautions()]
        notes = report.notes if report.tuning is None else (report.tuning.note(), *report.notes)
        return advice + warnings + [("note", text) for text in notes]


def zero_remark(problem: Problem, lower: float, upper: float) -> str:
    """What is said beside a gap that is 0 only because both bounds count as zero."""
    if not problem.counts_as_zero(lower, upper):
        return ""
    cause = "the tolerance" if isinstance(problem, ConicProblem) else "rounding"
    return f"  (the objective is zero, to within {cause})"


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


def _table(kind: str, caption: str, rows: list[tuple[str, str]]) -> str:
    """Jupyter sets a table's text to the right, unless each cell says otherwise."""
    style = 'style="text-align: left; vertical-align: top; caption-side: top"'

    def cell(tag: str, text: str) -> str:
        return f"<{tag} {style}>{html.escape(printable(text))}</{tag}>"

    lines = "".join(f"<tr>{cell('th', name)}{cell('td', text)}</tr>" for name, text in rows)
    return f'<table class="{kind}">{cell("caption", caption)}{lines}</table>'
