"""`certlr certify sparse-low-rank`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from certlr.cli import shared, sweeps
from certlr.cli.terminal import DATA_FILE, tell
from certlr.cross_validation import bi_cross_validate
from certlr.files import Table, write_records
from certlr.problems import SparsePlusLowRank
from certlr.problems.solutions import Decomposition
from certlr.problems.validation import InputError, require_dense
from certlr.text import counted

SHOWN_OUTLIERS = 10


@click.command("sparse-low-rank")
@click.argument("file", type=DATA_FILE)
@click.option("--rank", type=int, help="The most that the rank may be.")
@click.option("--sparsity", help="The most outliers: a count, or a share as in 5%.")
@click.option("--low-rank-ridge", type=float, help="Weight of ‖X‖².  [default: 0.1/√n]")
@click.option("--sparse-ridge", type=float, help="Weight of ‖Y‖².  [default: 10/√n]")
@click.option("--cross-validate", is_flag=True, help="Choose both weights by bi-cross-validation.")
@click.option("--output", type=shared.NEW_FILE, help="Write the low-rank part here.")
@click.option(
    "--sparse-output", type=shared.NEW_FILE, help="The sparse part.  [default: OUTPUT-sparse]"
)
@click.option("--outliers", type=shared.NEW_FILE, help="List every outlier here, largest first.")
@click.option("--candidate", type=DATA_FILE, help="Grade this low-rank part.")
@shared.solving_options
@shared.reading_options
def command(
    file: Path,
    rank: int,
    sparsity: str | None,
    cross_validate: bool,
    output: Path | None,
    sparse_output: Path | None,
    outliers: Path | None,
    candidate: Path | None,
    **options: Any,
) -> None:
    """Split a table into a low-rank part and outliers.

    The parts X and Y minimise ‖D − X − Y‖² + LOW_RANK_RIDGE·‖X‖² + SPARSE_RIDGE·‖Y‖², where X has
    rank at most RANK and Y has at most SPARSITY entries. n is √(rows·columns).
    """
    rank = shared.needed("rank", rank, options)
    if sparsity is None and sweeps.swept(options) != "sparsity":
        raise InputError("pass --sparsity, as a count or a share such as 5%")
    ridges = {name: options[name] for name in ("low_rank_ridge", "sparse_ridge")}
    if cross_validate and set(ridges.values()) != {None}:
        raise InputError("--cross-validate chooses both ridge weights, so give neither")
    if output is not None and sparse_output is None:
        sparse_output = shared.beside(output, "sparse")
    shared.require_writable([output, sparse_output, outliers], [file, candidate], options)
    table = shared.read(file, options)
    problem = SparsePlusLowRank(
        table.data, rank, _count(sparsity or "0", table.data.count), **ridges
    )
    if sparse_output is not None:
        require_dense(problem.shape, "each part", "use --outliers, or Python's .at")
    rival = shared.read_candidate(candidate, table)
    if cross_validate:
        choice = bi_cross_validate(problem, seed=options["seed"], time_limit=options["time_limit"])
        tell(f"Chose the ridge weights by bi-cross-validation on {counted(choice.folds, 'fold')}.")
        problem = choice.problem
    report = shared.solve(problem, table.source(), options, candidate=rival)
    found = report.solution
    shown = _outliers(table, found, SHOWN_OUTLIERS)
    shared.present(report, options, {"largest_outliers": shown}, _listing(shown, len(found.cells)))
    if output is not None:
        shared.write(
            table, output, table.data.labels.own_units(found.low_rank.dense()), "the low-rank part"
        )
    if sparse_output is not None:
        scale = 1.0 if table.data.labels.scale is None else table.data.labels.scale
        shared.write(table, sparse_output, found.sparse.toarray() * scale, "the sparse part")
    if outliers is not None:
        write_records(outliers, _outliers(table, found, len(found.cells)).items())
        tell(f"Wrote {counted(len(found.cells), 'outlier')} to {outliers}.")


def _count(sparsity: str, observed: int) -> int:
    try:
        return round(float(sparsity[:-1]) / 100 * observed) if "%" in sparsity else int(sparsity)
    except (ValueError, OverflowError):
        raise InputError(f"--sparsity is a count or a share such as 5%; got {sparsity!r}") from None


def _outliers(table: Table, found: Decomposition, count: int) -> dict[str, list[Any]]:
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


def _listing(shown: dict[str, list[Any]], count: int) -> list[str]:
    lines = [
        f"  row {row!r}, column {column!r}: {value:.6g}, where the low-rank part has {fit:.4g}"
        for row, column, value, fit in zip(*shown.values(), strict=True)
    ]
    return [f"{counted(count, 'outlier')}{', the largest first:' if count else '.'}", *lines]
