"""What the commands that fill the gaps in a table share."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from certlr.cli import inputs, outputs, solving
from certlr.cli.inputs import Inputs
from certlr.cli.options import FillingOptions
from certlr.cli.outputs import Delivery
from certlr.cli.terminal import tell
from certlr.files import Table
from certlr.files.pairs import key_names
from certlr.problems import (
    InductiveCompletion,
    MatrixCompletion,
    MinimumRankCompletion,
    PredictiveCompletion,
    Problem,
    SparsePlusLowRank,
)
from certlr.problems.validation import Floats, InputError
from certlr.reporting.fills import Clip, undetermined
from certlr.reporting.report import GapReport
from certlr.reporting.text import counted
from certlr.reporting.tuning import Tuning


def read(
    file: Path,
    options: FillingOptions,
    side: Path | None = None,
    written: Sequence[Path | None] = (),
    others: Sequence[Path | None] = (),
) -> Table:
    """Check the paths, with those of `side` information, `others` to read and more to write."""
    output = options["output"]
    flags = {"clip": options["clip"], "fit": options["fit"], "fill-all": options["fill_all"]}
    for flag, is_given in flags.items():
        if is_given and output is None:
            raise InputError(f"--{flag} is about what is written, so it needs --output")
    if options["limits"] is not None:
        if options["clip"]:
            raise InputError("--clip takes each column's range, and --range is your own; give one")
        if not (output or options["certificate"] or options["tune"]):
            raise InputError("--range limits fills and predictions; pass --output or --certificate")
    if clip_of(options) and options["fit"]:
        flag = "--clip" if options["clip"] else "--range"
        raise InputError(f"{flag} limits fills, and --fit writes the fit as it is; give one")
    outputs.require_writable(written, [file, side, *others], options)
    table = inputs.read(file, options, has_side=side is not None)
    if output is not None:
        table.require_writable(output)
    return table


def clip_of(options: FillingOptions) -> Clip:
    return options["limits"] or bool(options["clip"])


def run(problem: Problem, table: Table, options: FillingOptions) -> None:
    """Certify, print, and write what was asked for."""
    files = Inputs(table)
    report = solve(problem, files, options)
    with Delivery() as delivery:
        deliver(delivery, report, files, options)


def solve(
    problem: Problem, files: Inputs, options: FillingOptions, tuning: Tuning | None = None
) -> GapReport:
    """The certificate also records what `certlr predict` needs."""
    candidate = inputs.read_candidate(options["candidate"], files.main)
    report = solving.solve(problem, files, options, candidate, tuning)
    further = {"keys": key_names(files.main), "range": list(options["limits"] or ())}
    source = dict(report.certificate.source or {}) | {
        name: part for name, part in further.items() if part
    }
    return replace(report, certificate=replace(report.certificate, source=source))


def deliver(
    delivery: Delivery,
    report: GapReport,
    files: Inputs,
    options: FillingOptions,
    lines: Sequence[str] = (),
) -> None:
    """Print the result with any further `lines`, and write the filled table."""
    delivery.present(report, options, files, lines=lines)
    if (output := options["output"]) is not None:
        with delivery.attempt(f"the table to {output}"):
            clip, fit, fill_all = clip_of(options), options["fit"], options["fill_all"]
            write_filled(report, files.main, output, clip=clip, fit=fit, fill_all=fill_all)


def write_filled(
    report: GapReport,
    table: Table,
    output: Path,
    *,
    clip: Clip = False,
    fit: bool = False,
    fill_all: bool = False,
) -> None:
    """Write the table with its gaps filled, or with `fit`, the fit in every cell."""
    if report.solution is None:
        tell(f"There is no feasible answer, so {output} was not written.")
        return
    values = own_fit(table, report.solution.dense()) if fit else np.array(report.filled(clip=clip))
    unknown = left_empty(report, table, fill_all)
    values[unknown] = np.nan
    count = values.size - table.data.count - np.count_nonzero(unknown)
    what = "the fit" if fit else f"the table with {counted(count, 'gap')} filled"
    outputs.write_table(table, output, values, what, gaps_only=not fit)
    if clip:
        clipped = np.count_nonzero((values != np.asarray(report.filled())) & ~unknown)
        tell(f"Clipped {counted(clipped, 'fill')}. The certificate covers the unclipped fit.")


def own_fit(table: Table, stored: Floats) -> Floats:
    """A fit to the stored values as a new array, in the table's own units."""
    return np.array(table.data.labels.own_units(stored), dtype=np.float64)


def left_empty(report: GapReport, table: Table, fill_all: bool) -> NDArray[np.bool_]:
    """The gaps that are not written, because the data do not determine them. It says how many."""
    problem, data = report.problem, table.data
    if fill_all:
        return np.zeros(data.shape, dtype=bool)
    if isinstance(problem, MatrixCompletion) and not problem.penalised:
        unknown = undetermined(data, problem.rank or 0)
    elif isinstance(problem, SparsePlusLowRank) and not problem.low_rank_ridge:
        unknown = undetermined(data, problem.rank)
    elif isinstance(problem, MinimumRankCompletion):
        unknown = undetermined(data, report.solution.rank)
    elif isinstance(problem, InductiveCompletion):
        unknown = undetermined(data, columns=problem.features is None)
    else:
        unknown = undetermined(data, rows=not isinstance(problem, PredictiveCompletion))
    if count := np.count_nonzero(unknown):
        tell(
            f"Left {counted(count, 'gap')} empty that the data do not determine; --fill-all "
            "writes the fit there too."
        )
    return unknown
