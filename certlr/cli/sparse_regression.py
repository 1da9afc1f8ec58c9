"""`certlr certify sparse-regression`."""

from pathlib import Path
from typing import Unpack

import click

from certlr.cli import linear, outputs, solving
from certlr.cli.helping import Command
from certlr.cli.inputs import Inputs
from certlr.cli.options import Options, linear_options
from certlr.cli.ranges import parsed_range
from certlr.cli.terminal import DATA_FILE
from certlr.files import Table
from certlr.files.layout import choices
from certlr.problems import SparseRegression
from certlr.problems.validation import InputError


@click.command("sparse-regression", cls=Command)
@click.argument("matrix", type=DATA_FILE)
@click.argument("target", type=DATA_FILE, required=False)
@click.option(
    "--target", "target_name", metavar="NAME", help="Take b from this column or variable of MATRIX."
)
@click.option("--sparsity", type=int, help="The most columns to use.")
@click.option("--ridge", default=0.0, show_default=True, help="Weight of ‖x‖².")
@click.option("--intercept", is_flag=True, help="Fit an intercept, as --center also does.")
@click.option("--include", metavar="NAMES", multiple=True, help="Always use these columns: a,b.")
@click.option(
    "--bounds",
    metavar="[NAME=]LOW:HIGH",
    multiple=True,
    help="The range of each coefficient in use, or of one column's; 0: means non-negative.",
)
@click.option("--weights", metavar="NAME", help="The rows' weights: a column of MATRIX, or a file.")
@click.option("--complete-rows", is_flag=True, help="Leave out the rows that have a gap.")
@linear_options
def command(
    matrix: Path,
    target: Path | None,
    target_name: str | None,
    sparsity: int | None,
    ridge: float,
    intercept: bool,
    include: tuple[str, ...],
    bounds: tuple[str, ...],
    weights: str | None,
    **options: Unpack[Options],
) -> None:
    """Find the few columns that fit a target best.

    x minimises ‖Ax − b‖² + RIDGE·‖x‖² with at most SPARSITY entries. MATRIX holds A. b is the
    column that --target names; or the file TARGET, with a row for each of A's; or the labels of a
    LIBSVM file. With --standardize the ridge falls on standardised coefficients. x is always in the
    data's units.
    """
    size = solving.needed("sparsity", sparsity, options)
    if target is not None and target_name is not None:
        raise InputError("give the file TARGET or --target, not both")
    weights_file = Path(weights) if weights is not None and Path(weights).is_file() else None
    outputs.require_writable([], [matrix, target, weights_file], options)
    as_they_are: Options = {**options, "center": False, "standardize": False}
    table = linear.read_matrix(matrix, as_they_are, target_name, None if weights_file else weights)
    if target is None and table.layout.target is None:
        raise InputError("give b as a second file, TARGET, or name its column with --target")
    given = {"target": target, "weights": weights_file}
    others = {
        name: linear.read_vector(path, table, name, 0) for name, path in given.items() if path
    }
    forced = {column for names in include for column in _positions(table, names)}
    problem = SparseRegression(
        table.matrix(),
        others["target"].values if target else table.target,
        max(size, len(forced)) if sparsity is None else size,
        ridge=ridge,
        intercept=intercept or options["center"],
        standardize=options["standardize"],
        include=forced,
        bounds=_bounds(table, bounds),
        weights=others["weights"].values if weights_file else table.weights,
        labels=table.data.labels,
    )
    files = Inputs(table, list(others.values()))
    linear.run(problem, files, options, linear.read_candidate(options["candidate"], table))


def _positions(table: Table, text: str) -> list[int]:
    """The column with this name, or those with the names between its commas."""
    known = table.names(1)
    names = [text] if text in known else [name.strip() for name in text.split(",")]
    for name in names:
        if known.count(name) != 1:
            cause = "several columns are called" if name in known else "there is no column"
            raise InputError(f"{cause} {name!r}; the columns are {choices(known)}")
    return [known.index(name) for name in names]


def _bounds(table: Table, texts: tuple[str, ...]) -> list[list[float | None]] | None:
    """A range with names overrides one without, whichever comes first."""
    if not texts:
        return None
    ranges: list[tuple[float | None, float | None]] = [(None, None)] * table.data.shape[1]
    for names, _, ends in sorted(
        (text.rpartition("=") for text in texts), key=lambda parts: parts[1]
    ):
        for at in _positions(table, names) if names else range(len(ranges)):
            ranges[at] = parsed_range(ends)
    return [list(ends) for ends in zip(*ranges, strict=True)]
