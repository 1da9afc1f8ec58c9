"""`certlr certify sensing`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypedDict, Unpack

import click

from certlr.api.many import certify_many
from certlr.cli import inputs, linear, outputs, solving, sweeps
from certlr.cli.executors import executor_of
from certlr.cli.helping import Command
from certlr.cli.inputs import Inputs
from certlr.cli.options import Options, linear_options
from certlr.cli.outputs import Delivery
from certlr.cli.terminal import DATA_FILE, say
from certlr.problems import CompressedSensing
from certlr.problems.validation import Floats, InputError
from certlr.reporting.report import GapReport


class _Terms(TypedDict):
    """What every column of measurements has in common, besides the matrix."""

    tolerance: float | None
    gamma: float | None
    weights: Floats | float


@click.command("sensing", cls=Command)
@click.argument("matrix", type=DATA_FILE)
@click.argument("measurements", type=DATA_FILE)
@click.option("--tolerance", type=float, help="The most for ‖Ax − b‖².  [default: (1e-9·‖b‖)²]")
@click.option("--gamma", type=float, help="Divides the ridge term.  [default: √columns]")
@click.option("--weights", type=DATA_FILE, help="A weight for each column.  [default: 1]")
@linear_options
def command(
    matrix: Path,
    measurements: Path,
    tolerance: float | None,
    gamma: float | None,
    weights: Path | None,
    **options: Unpack[Options],
) -> None:
    """Find the sparsest signal that fits the measurements.

    x minimises ‖x‖₀ + ‖Wx‖²/GAMMA subject to ‖Ax − b‖² ≤ TOLERANCE. MATRIX holds A. MEASUREMENTS
    has a row for each of its rows; each column there is a b of its own.
    """
    paths = [matrix, measurements, weights]
    outputs.require_writable([], paths, options)
    table = linear.read_matrix(matrix, options)
    vectors = inputs.read_companion(measurements, table, "measurements", column=0)
    weighting = [] if weights is None else [linear.read_vector(weights, table, "weights", 1)]
    files = Inputs(table, [vectors, *weighting])
    weight = weighting[0].values[:, 0] if weighting else 1.0
    terms = _Terms(tolerance=tolerance, gamma=gamma, weights=weight)
    candidate = linear.read_candidate(options["candidate"], table)
    count = vectors.values.shape[1]
    if count == 1:
        labels = table.data.labels
        problem = CompressedSensing(table.matrix(), vectors.values, labels=labels, **terms)
        linear.run(problem, files, options, candidate)
        return
    if options["tune"] or options["report"] or sweeps.swept(options) or "heuristics" in options:
        raise InputError("--tune, --report, sweeps and comparisons take one column of measurements")
    numbers = [str(at + 1) for at in range(count)]
    certificate = options["certificate"]
    proofs = [certificate and outputs.beside(certificate, number) for number in numbers]
    outputs.require_writable(proofs, paths, options)
    outputs.require_room(options["output"], table.data.shape[1], count)
    with executor_of(options["workers"], options["scheduler"]) as executor:
        settings = solving.settings(options)
        settings.update(executor=executor, candidate=candidate)
        found = certify_many(table.matrix(), vectors.values, **terms, **settings)
    names = vectors.table.names(1)
    names = names if len(set(names) - {""}) == count else numbers
    reports = {
        names[at]: Inputs(table, [replace(vectors, column=at), *weighting]).recorded_in(report)
        for at, report in enumerate(found)
    }
    _deliver_many(reports, proofs, files, options)


def _deliver_many(
    reports: Mapping[str, GapReport], proofs: Sequence[Path | None], files: Inputs, options: Options
) -> None:
    """The JSON object is that of the widest gap, with every column's under `reports`."""
    matrix = files.main
    with Delivery() as delivery:
        for report, proof in zip(reports.values(), proofs, strict=True):
            delivery.save(report, proof)
        linear.write_solutions(delivery, options["output"], matrix, reports)
        if not options["as_json"]:
            for name, report in reports.items():
                delivery.print(report, linear.entries(report, matrix)[1], f"Measurements {name!r}")
            return
        with delivery.attempt("the result to standard output"):
            each = {name: r.to_dict() | linear.entries(r, matrix)[0] for name, r in reports.items()}
            widest = max(reports, key=lambda name: reports[name].gap)
            say(json.dumps(each[widest] | {"reports": each} | files.readings()))
