"""`certlr certify completion`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from certlr.cli import shared
from certlr.cli.terminal import EXISTING_FILE, tell
from certlr.files import Table
from certlr.problems import MatrixCompletion
from certlr.problems.validation import InputError, require_dense
from certlr.report import GapReport
from certlr.text import counted


@click.command("completion")
@click.argument("file", type=EXISTING_FILE)
@click.option("--rank", type=int, help="The most that the rank may be.")
@click.option("--ridge", default=0.0, help="Weight of the squared Frobenius norm.")
@click.option("--nuclear", default=0.0, help="Weight of the nuclear norm.")
@click.option("--output", type=shared.NEW_FILE, help="Write the filled table here.")
@click.option("--clip", is_flag=True, help="Keep written fills within their column's range.")
@click.option("--candidate", type=EXISTING_FILE, help="Grade this fit, laid out like FILE.")
@shared.solving_options
@shared.reading_options
def command(
    file: Path,
    rank: int | None,
    ridge: float,
    nuclear: float,
    output: Path | None,
    clip: bool,
    candidate: Path | None,
    **options: Any,
) -> None:
    """Fill the gaps in a table with a low-rank fit.

    FILE is a CSV table or a list of row,column,value triples. The fit X minimises the squared
    error on the observed entries + RIDGE·‖X‖² + NUCLEAR·‖X‖_*, with rank at most RANK. Give at
    least one of the three.
    """
    if clip and output is None:
        raise InputError("--clip limits the fills that are written, so it needs --output")
    shared.require_writable([output], [file, candidate], options)
    table = shared.read(file, options)
    problem = MatrixCompletion(table.data, rank, ridge=ridge, nuclear=nuclear)
    if output is not None:
        require_dense(problem.shape, "the filled table", "leave out --output, and use Python's .at")
    rival = shared.read_candidate(candidate, table)
    report = shared.solve(problem, table.source(), options, candidate=rival)
    shared.present(report, options)
    if output is not None:
        write_filled(report, table, output, clip=clip)


def write_filled(report: GapReport, table: Table, output: Path, *, clip: bool) -> None:
    filled = np.asarray(report.filled(clip=clip))
    gaps = counted(filled.size - table.data.count, "gap")
    shared.write(table, output, filled, f"the table with {gaps} filled", gaps_only=True)
    if clip:
        clipped = np.count_nonzero(filled != np.asarray(report.filled()))
        tell(f"Clipped {counted(clipped, 'fill')}. The certificate covers the unclipped fit.")
