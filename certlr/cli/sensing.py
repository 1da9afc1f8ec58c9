"""`certlr certify sensing`."""

import json
from pathlib import Path
from typing import Any

import click

from certlr.cli import linear, shared
from certlr.cli.executors import executor_of
from certlr.cli.terminal import DATA_FILE, say
from certlr.files import Table
from certlr.files.companions import Companion
from certlr.many import certify_many
from certlr.problems import CompressedSensing
from certlr.problems.validation import InputError
from certlr.report import GapReport


@click.command("sensing")
@click.argument("matrix", type=DATA_FILE)
@click.argument("measurements", type=DATA_FILE)
@click.option("--tolerance", type=float, help="The most for ‖Ax − b‖².  [default: (1e-9·‖b‖)²]")
@click.option("--gamma", type=float, help="Divides the ridge term.  [default: √columns]")
@click.option("--weights", type=DATA_FILE, help="A weight for each column.  [default: 1]")
@click.option("--output", type=shared.NEW_FILE, help="Write x here.")
@click.option("--candidate", type=DATA_FILE, help="Grade this x.")
@shared.solving_options
@shared.reading_options
def command(
    matrix: Path,
    measurements: Path,
    weights: Path | None,
    output: Path | None,
    candidate: Path | None,
    **options: Any,
) -> None:
    """Find the sparsest x that explains the measurements.

    x minimises ‖x‖₀ + ‖Wx‖²/GAMMA subject to ‖Ax − b‖² ≤ TOLERANCE. MATRIX holds A. MEASUREMENTS
    has a row for each of its rows; each column there is a b of its own.
    """
    inputs = [matrix, measurements, weights, candidate]
    shared.require_writable([output], inputs, options)
    table = linear.read_matrix(matrix, options)
    vectors = shared.read_companion(measurements, table, "measurements")
    weighting = None if weights is None else linear.read_vector(weights, table, "weights", 1)
    arguments = {name: options[name] for name in ("tolerance", "gamma")}
    arguments["weights"] = 1.0 if weighting is None else weighting.values[:, 0]
    rival, count = linear.read_candidate(candidate, table), vectors.values.shape[1]
    if count == 1:
        problem = CompressedSensing(table.matrix(), vectors.values, **arguments)
        source = _source(table, vectors, 0, weighting)
        reports = {"x": shared.solve(problem, source, options, candidate=rival)}
        shared.present(reports["x"], options, *linear.entries(reports["x"], table))
    elif options["tune"] or options["report"] or options.get("over"):
        raise InputError("--tune, --report and sweeps take one column of measurements")
    else:
        proofs = [
            options["certificate"] and shared.beside(options["certificate"], str(at + 1))
            for at in range(count)
        ]
        shared.require_writable([output, *proofs], inputs, options)
        with executor_of(options["workers"], options["scheduler"]) as executor:
            arguments |= shared.settings(options) | {"executor": executor, "candidate": rival}
            found = certify_many(table.matrix(), vectors.values, **arguments)
        found = [
            shared.sourced(r, _source(table, vectors, at, weighting)) for at, r in enumerate(found)
        ]
        names = [vectors.table.data.labels.column(at) for at in range(count)]
        names = names if len(set(names) - {""}) == count else [str(at + 1) for at in range(count)]
        reports = dict(zip(names, found, strict=True))
        _present_many(reports, proofs, table, options)
    if output is not None:
        linear.write_solutions(output, table, reports)


def _source(table: Table, vectors: Companion, column: int, weights: Companion | None) -> Any:
    companions = [vectors.source(column)] + ([] if weights is None else [weights.source(0)])
    return table.source() | {"companions": companions}


def _present_many(
    reports: dict[str, GapReport], proofs: list[Any], table: Table, options: dict[str, Any]
) -> None:
    """The JSON object is that of the widest gap, with every column's under `reports`."""
    if options["as_json"]:
        each = {name: r.to_dict() | linear.entries(r, table)[0] for name, r in reports.items()}
        widest = max(reports, key=lambda name: reports[name].gap)
        click.echo(json.dumps(each[widest] | {"reports": each}))
    for (name, report), proof in zip(reports.items(), proofs, strict=True):
        if options["as_json"]:
            shared.save(report, proof)
        else:
            say(f"Measurements {name!r}")
            shared.present(report, options | {"certificate": proof}, *linear.entries(report, table))
