"""`certlr certify sparse-low-rank`."""

from pathlib import Path
from typing import Unpack

import click
import numpy as np

from certlr.api.cross_validation import bi_cross_validate
from certlr.cli import filling, inputs, outputs, solving, sweeps
from certlr.cli.helping import Command
from certlr.cli.options import Options, fill_all_option, reading_options, solving_options
from certlr.cli.terminal import DATA_FILE, NEW_FILE, tell
from certlr.files import Table, write_records
from certlr.inputs.limits import require_dense
from certlr.problems import SparsePlusLowRank
from certlr.problems.validation import InputError
from certlr.reporting.text import counted
from certlr.solutions import Decomposition

#: The terminal lists this many outliers, so that the result fits on a screen.
SHOWN_OUTLIERS = 10


@click.command("sparse-low-rank", cls=Command)
@click.argument("file", type=DATA_FILE)
@click.option("--rank", type=int, help="The most that the rank may be.")
@click.option("--sparsity", help="The most outliers: a count, or a share as in 5%.")
@click.option("--low-rank-ridge", type=float, help="Weight of ‖X‖².  [default: 0.1/√n]")
@click.option("--sparse-ridge", type=float, help="Weight of ‖Y‖².  [default: 10/√n]")
@click.option("--cross-validate", is_flag=True, help="Choose both weights by bi-cross-validation.")
@click.option("--output", type=NEW_FILE, help="Write the low-rank part here.")
@click.option("--sparse-output", type=NEW_FILE, help="The sparse part.  [default: OUTPUT-sparse]")
@click.option("--outliers", type=NEW_FILE, help="List every outlier here, largest first.")
@click.option("--candidate", type=DATA_FILE, help="Grade this low-rank part.")
@fill_all_option
@solving_options
@reading_options
def command(
    file: Path,
    rank: int | None,
    sparsity: str | None,
    low_rank_ridge: float | None,
    sparse_ridge: float | None,
    cross_validate: bool,
    sparse_output: Path | None,
    outliers: Path | None,
    fill_all: bool,
    **options: Unpack[Options],
) -> None:
    """Split a table into a low-rank part and outliers.

    The parts X and Y minimise ‖D − X − Y‖² + LOW_RANK_RIDGE·‖X‖² + SPARSE_RIDGE·‖Y‖², where X has
    rank at most RANK and Y has at most SPARSITY entries. n is √(rows·columns).
    """
    rank = solving.needed("rank", rank, options)
    if sparsity is None and sweeps.swept(options) != "sparsity":
        raise InputError("pass --sparsity, as a count or a share such as 5%")
    if cross_validate and (low_rank_ridge, sparse_ridge) != (None, None):
        raise InputError("--cross-validate chooses both ridge weights, so give neither")
    output = options["output"]
    if output is not None and sparse_output is None:
        sparse_output = outputs.beside(output, "sparse")
    outputs.require_writable([sparse_output, outliers], [file], options)
    table = inputs.read(file, options)
    count = _count(sparsity or "0", table.data.count)
    problem = SparsePlusLowRank(
        table.data, rank, count, low_rank_ridge=low_rank_ridge, sparse_ridge=sparse_ridge
    )
    for path in filter(None, (output, sparse_output)):
        require_dense(problem.shape, "each part", "use --outliers, or Python's .at")
        table.require_writable(path)
    outputs.require_room(outliers, min(count, table.data.count), 3)
    candidate = inputs.read_candidate(options["candidate"], table)
    if cross_validate:
        choice = bi_cross_validate(problem, seed=options["seed"], time_limit=options["time_limit"])
        tell(f"Chose the ridge weights by bi-cross-validation on {counted(choice.folds, 'fold')}.")
        problem = choice.problem
    files = inputs.Inputs(table)
    report = solving.solve(problem, files, options, candidate)
    found = report.solution
    shown = _outliers(table, found, SHOWN_OUTLIERS)
    with outputs.Delivery() as delivery:
        lines = _listing(shown, len(found.cells))
        delivery.present(report, options, files, {"largest_outliers": shown}, lines)
        if output is not None:
            with delivery.attempt(f"the low-rank part to {output}"):
                values = filling.own_fit(table, found.low_rank.dense())
                values[filling.left_empty(report, table, fill_all)] = np.nan
                outputs.write_table(table, output, values, "the low-rank part", gaps_only=False)
        if sparse_output is not None:
            with delivery.attempt(f"the sparse part to {sparse_output}"):
                scale = table.data.labels.scale
                values = found.sparse.toarray() * (1.0 if scale is None else scale)
                outputs.write_table(
                    table, sparse_output, values, "the sparse part", gaps_only=False
                )
        if outliers is not None:
            with delivery.attempt(f"the outliers to {outliers}"):
                write_records(outliers, _outliers(table, found, len(found.cells)).items())
                tell(f"Wrote {counted(len(found.cells), 'outlier')} to {outliers}.")


def _count(sparsity: str, observed: int) -> int:
    try:
        return round(float(sparsity[:-1]) / 100 * observed) if "%" in sparsity else int(sparsity)
    except (ValueError, OverflowError):
        raise InputError(f"--sparsity is a count or a share such as 5%; got {sparsity!r}") from None


def _outliers(table: Table, found: Decomposition, count: int) -> dict[str, list[str] | list[float]]:
    """The largest outliers, with values in the table's own units."""
    labels, cells = table.data.labels, found.cells[np.argsort(-np.abs(found.values))[:count]]
    rows, columns = np.divmod(cells, found.shape[1])
    values = table.data.sparse()[rows, columns] if len(cells) else np.zeros(0)
    return {
        "row": [labels.row(row) for row in rows],
        "column": [labels.column(column) for column in columns],
        "value": labels.own_units(values, columns).tolist(),
        "low_rank": labels.own_units(found.low_rank.at(rows, columns), columns).tolist(),
    }


def _listing(shown: dict[str, list[str] | list[float]], count: int) -> list[str]:
    lines = [
        f"  row {row!r}, column {column!r}: {value:.6g}, where the low-rank part has {fit:.4g}"
        for row, column, value, fit in zip(*shown.values(), strict=True)
    ]
    return [f"{counted(count, 'outlier')}{', the largest first:' if count else '.'}", *lines]
