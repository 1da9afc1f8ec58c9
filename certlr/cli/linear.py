"""What the commands for a sparse solution of Ax ≈ b share."""

from pathlib import Path
from typing import Any

import numpy as np

from certlr.cli import shared
from certlr.cli.terminal import tell
from certlr.files import Table, write_records
from certlr.files.companions import Companion
from certlr.problems.validation import Floats, InputError
from certlr.report import GapReport
from certlr.text import counted

SHOWN_ENTRIES = 20


def read_matrix(path: Path, options: dict[str, Any]) -> Table:
    if options["center"] or options["standardize"]:
        raise InputError("--center and --standardize do not apply: they would change what x means")
    return shared.read(path, options)


def read_vector(path: Path, matrix: Table, array: str, axis: int) -> Companion:
    vector = shared.read_companion(path, matrix, array, axis)
    if vector.values.shape[1] != 1:
        raise InputError(f"{path} has {vector.values.shape[1]} columns of numbers; it needs one")
    return vector


def read_candidate(path: Path | None, matrix: Table) -> Floats | None:
    return None if path is None else read_vector(path, matrix, "candidate", 1).values[:, 0]


def entries(report: GapReport, matrix: Table) -> tuple[dict[str, Any], list[str]]:
    """The entries of x that are not zero, for JSON and for the terminal."""
    if report.solution is None:
        return {"support": None, "values": None}, []
    point, used = report.solution, np.flatnonzero(report.solution)
    used = used[np.argsort(-np.abs(point[used]), kind="stable")]
    names, values = [matrix.data.labels.column(at) for at in used], point[used].tolist()
    pairs = zip(names[:SHOWN_ENTRIES], values, strict=False)
    lines = [f"x uses {counted(len(used), 'column')}", *(f"  {n!r}: {v:.8g}" for n, v in pairs)]
    return {"support": names, "values": values}, lines + ["  ..."] * (len(used) > SHOWN_ENTRIES)


def write_solutions(path: Path, matrix: Table, reports: dict[str, GapReport]) -> None:
    """One line for each of the matrix's columns. Values are written exactly."""
    width = matrix.data.shape[1]
    if all(report.solution is None for report in reports.values()):
        tell(f"There is no feasible x, so {path} was not written.")
        return
    columns: dict[str, Any] = {"": [matrix.data.labels.column(at) for at in range(width)]}
    for name, report in reports.items():
        columns[name] = [""] * width if report.solution is None else report.solution.tolist()
    write_records(path, columns.items())
    tell(f"Wrote x to {path}.")
