"""`certlr certify completion`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from certlr.cli import shared
from certlr.cli.terminal import EXISTING_FILE, tell
from certlr.files import Table, read_table
from certlr.problems import MatrixCompletion
from certlr.problems.validation import Floats, InputError, require_dense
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
    shared.require_writable([output, options["certificate"]], [file, candidate])
    table = shared.read(file, options)
    problem = MatrixCompletion(table.data, rank, ridge=ridge, nuclear=nuclear)
    if output is not None:
        require_dense(problem.shape, "the filled table", "leave out --output, and use Python's .at")
    rival = None if candidate is None else _read_candidate(candidate, table)
    report = shared.solve(problem, table.source(), options, candidate=rival)
    shared.present(report, options)
    if output is not None:
        write_filled(report, table, output, clip=clip)


def write_filled(report: GapReport, table: Table, output: Path, *, clip: bool) -> None:
    filled = np.asarray(report.filled(clip=clip))
    marked = table.write_filled(output, filled)
    tell(f"Wrote {output}, with {counted(filled.size - table.data.count, 'gap')} filled.")
    if clip:
        clipped = np.count_nonzero(filled != np.asarray(report.filled()))
        tell(f"Clipped {counted(clipped, 'fill')}. The certificate covers the unclipped fit.")
    if marked:
        tell(f"Put ' before {counted(marked, 'cell')} that a spreadsheet would run as a formula.")


def _read_candidate(path: Path, table: Table) -> Floats:
    """Another tool's table, in the data's order and on the data's scale."""
    raw = replace(table.options, center=False, standardize=False)
    rival, labels = read_table(path, raw).data, table.data.labels
    if rival.shape != table.data.shape:
        raise InputError(f"{path} is {rival.shape}, but the data are {table.data.shape}")
    if not rival.complete:
        raise InputError(f"{path} has gaps; a candidate must give every entry")
    values = rival.dense()
    sides = ((rival.labels.rows, labels.rows), (rival.labels.columns, labels.columns))
    for axis, (theirs, ours) in enumerate(sides):
        position = {name: at for at, name in enumerate(theirs or [])}
        if ours is not None and len(position) == len(ours) and position.keys() == set(ours):
            values = values.take([position[name] for name in ours], axis=axis)
    return labels.stored_units(values)
