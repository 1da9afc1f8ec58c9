"""What the commands for a sparse solution of Ax ≈ b share."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from certlr.cli import inputs, outputs, solving
from certlr.cli.inputs import Inputs
from certlr.cli.options import Options
from certlr.cli.outputs import Delivery
from certlr.cli.terminal import tell
from certlr.files import Table, write_records
from certlr.files.companions import Companion
from certlr.problems import Problem, SparseRegression
from certlr.problems.validation import Floats, InputError
from certlr.reporting.coefficients import by_size, entry_lines
from certlr.reporting.report import GapReport


def read_matrix(
    path: Path, options: Options, target: str | None = None, weights: str | None = None
) -> Table:
    if options["center"] or options["standardize"]:
        raise InputError("--center and --standardize do not apply: they would change what x means")
    table = inputs.read(path, options, whole=True, target=target, weights=weights)
    outputs.require_room(options["output"], table.data.shape[1], 1)
    return table


def read_vector(path: Path, matrix: Table, array: str, axis: int) -> Companion:
    vector = inputs.read_companion(path, matrix, array, axis, column=0)
    if vector.values.shape[1] != 1:
        raise InputError(
            f"{path} has {vector.values.shape[1]} columns of numbers; it needs one. If its commas "
            "are decimal marks, give it a header line"
        )
    return vector


def read_candidate(path: Path | None, matrix: Table) -> Floats | None:
    return None if path is None else read_vector(path, matrix, "candidate", 1).values[:, 0]


def entries(report: GapReport, matrix: Table) -> tuple[dict[str, object], list[str]]:
    """The entries of x that are not zero, for JSON and the terminal, if the report lacks them."""
    if report.solution is None:
        return {"support": None, "values": None}, []
    if isinstance(report.problem, SparseRegression):
        return {}, []
    point = report.solution
    used, labels = by_size(point), matrix.data.labels
    details = {"support": [labels.column(at) for at in used], "values": point[used].tolist()}
    return details, entry_lines(labels, point)


def run(problem: Problem, files: Inputs, options: Options, candidate: Floats | None) -> None:
    """Certify, print, and write what was asked for."""
    report = solving.solve(problem, files, options, candidate)
    with Delivery() as delivery:
        delivery.present(report, options, files, *entries(report, files.main))
        write_solutions(delivery, options["output"], files.main, {"x": report})


def write_solutions(
    delivery: Delivery, path: Path | None, matrix: Table, reports: Mapping[str, GapReport]
) -> None:
    """One line for each of the matrix's columns. Values are written exactly."""
    if path is None:
        return
    if all(report.solution is None for report in reports.values()):
        tell(f"There is no feasible x, so {path} was not written.")
        return
    width = matrix.data.shape[1]
    columns: dict[str, Sequence[object]] = {"": matrix.names(1)}
    for name, report in reports.items():
        columns[name] = [""] * width if report.solution is None else report.solution.tolist()
    with delivery.writing("x", path):
        write_records(path, columns.items())
