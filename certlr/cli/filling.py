"""What the commands that fill the gaps in a table share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from certlr.cli import shared
from certlr.cli.terminal import DATA_FILE, tell
from certlr.files import Table, write_records
from certlr.files.companions import Companion
from certlr.problems import Problem
from certlr.problems.validation import InputError, require_dense
from certlr.report import GapReport
from certlr.text import counted

filling_options = shared.together(
    click.option("--output", type=shared.NEW_FILE, help="Write the filled table here."),
    click.option("--clip", is_flag=True, help="Keep written fills within their column's range."),
    click.option("--fit", is_flag=True, help="Write the fit in every cell, not only in the gaps."),
    click.option("--candidate", type=DATA_FILE, help="Grade this fit, laid out like FILE."),
    shared.solving_options,
    shared.reading_options,
)


def read(
    file: Path, options: dict[str, Any], inputs: Sequence[Any] = (), outputs: Sequence[Any] = ()
) -> Table:
    """Check the paths, and then read the table."""
    output = options["output"]
    for flag in ("clip", "fit"):
        if options[flag] and output is None:
            raise InputError(f"--{flag} is about what is written, so it needs --output")
    if options["clip"] and options["fit"]:
        raise InputError("--clip limits fills, and --fit writes the fit as it is; give one")
    shared.require_writable([output, *outputs], [file, options["candidate"], *inputs], options)
    table = shared.read(file, options)
    if output is not None:
        require_dense(
            table.data.shape, "the filled table", "leave out --output, and use Python's .at"
        )
    return table


def solve(
    problem: Problem,
    table: Table,
    options: dict[str, Any],
    companion: Companion | None = None,
    verdict: Callable[[GapReport], list[str]] = lambda _: [],
) -> GapReport:
    """Certify, print, and write what was asked for."""
    source = table.source() | ({} if companion is None else {"companions": [companion.source()]})
    report = shared.solve(
        problem, source, options, candidate=shared.read_candidate(options["candidate"], table)
    )
    shared.present(report, options, lines=verdict(report))
    if options["output"] is not None:
        write_filled(report, table, options["output"], clip=options["clip"], fit=options["fit"])
    return report


def write_filled(
    report: GapReport, table: Table, output: Path, *, clip: bool = False, fit: bool = False
) -> None:
    if report.solution is None:
        tell(f"There is no feasible answer, so {output} was not written.")
        return
    if fit:
        shared.write(table, output, table.data.labels.own_units(report.solution.dense()), "the fit")
        return
    filled = np.asarray(report.filled(clip=clip))
    gaps = counted(filled.size - table.data.count, "gap")
    shared.write(table, output, filled, f"the table with {gaps} filled", gaps_only=True)
    if clip:
        clipped = np.count_nonzero(filled != np.asarray(report.filled()))
        tell(f"Clipped {counted(clipped, 'fill')}. The certificate covers the unclipped fit.")


def write_by_row(path: Path, table: Table, names: Sequence[str], values: Any, what: str) -> None:
    """A new table with the data's rows and other columns."""
    rows = [table.data.labels.row(row) for row in range(len(values))]
    write_records(path, [("", rows), *zip(names, values.T.tolist(), strict=True)])
    tell(f"Wrote {what} to {path}.")
