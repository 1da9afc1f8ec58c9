"""`certlr certify sparse-regression`."""

from pathlib import Path
from typing import Any

import click

from certlr.cli import linear, shared
from certlr.cli.terminal import DATA_FILE
from certlr.problems import SparseRegression


@click.command("sparse-regression")
@click.argument("matrix", type=DATA_FILE)
@click.argument("target", type=DATA_FILE)
@click.option("--sparsity", type=int, help="The most columns to use.")
@click.option("--ridge", type=float, help="Weight of ‖x‖².")
@click.option("--output", type=shared.NEW_FILE, help="Write x here.")
@click.option("--candidate", type=DATA_FILE, help="Grade this x.")
@shared.solving_options
@shared.reading_options
def command(
    matrix: Path, target: Path, output: Path | None, candidate: Path | None, **options: Any
) -> None:
    """Find the best ridge regression on a few columns.

    x minimises ‖Ax − b‖² + RIDGE·‖x‖² with at most SPARSITY entries. MATRIX holds A, and TARGET has
    a row for each of its rows. There is no intercept.
    """
    sparsity, ridge = (
        shared.needed(name, options[name], options) for name in ("sparsity", "ridge")
    )
    shared.require_writable([output], [matrix, target, candidate], options)
    table = linear.read_matrix(matrix, options)
    vector = linear.read_vector(target, table, "target", 0)
    problem = SparseRegression(table.matrix(), vector.values, sparsity, ridge=ridge)
    source = table.source() | {"companions": [vector.source(0)]}
    report = shared.solve(
        problem, source, options, candidate=linear.read_candidate(candidate, table)
    )
    shared.present(report, options, *linear.entries(report, table))
    if output is not None:
        linear.write_solutions(output, table, {"x": report})
