"""`certlr certify sparse-regression`."""

from pathlib import Path
from typing import Unpack

import click

from certlr.cli import linear, outputs, solving
from certlr.cli.inputs import Inputs
from certlr.cli.options import Options, linear_options
from certlr.cli.terminal import DATA_FILE
from certlr.problems import SparseRegression
from certlr.problems.validation import InputError


@click.command("sparse-regression")
@click.argument("matrix", type=DATA_FILE)
@click.argument("target", type=DATA_FILE, required=False)
@click.option(
    "--target", "target_name", metavar="NAME", help="Take b from this column or variable of MATRIX."
)
@click.option("--sparsity", type=int, help="The most columns to use.")
@click.option("--ridge", type=float, help="Weight of ‖x‖².")
@linear_options
def command(
    matrix: Path,
    target: Path | None,
    target_name: str | None,
    sparsity: int | None,
    ridge: float | None,
    **options: Unpack[Options],
) -> None:
    """Find the best ridge regression on a few columns.

    x minimises ‖Ax − b‖² + RIDGE·‖x‖² with at most SPARSITY entries. There is no intercept. MATRIX
    holds A. b is the file TARGET, with a row for each of A's; or the column that --target names; or
    the labels of a LIBSVM file.
    """
    sparsity = solving.needed("sparsity", sparsity, options)
    ridge = solving.needed("ridge", ridge, options)
    if target is not None and target_name is not None:
        raise InputError("give the file TARGET or --target, not both")
    outputs.require_writable([], [matrix, target], options)
    table = linear.read_matrix(matrix, options, target_name)
    if target is not None:
        vector = linear.read_vector(target, table, "target", 0)
        files, values = Inputs(table, [vector]), vector.values
    elif table.layout.target is not None:
        files, values = Inputs(table), table.target
    else:
        raise InputError("give b as a second file, TARGET, or name its column with --target")
    labels = table.data.labels
    problem = SparseRegression(table.matrix(), values, sparsity, ridge=ridge, labels=labels)
    linear.run(problem, files, options, linear.read_candidate(options["candidate"], table))
