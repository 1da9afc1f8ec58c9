"""`certlr certify completion`."""

from pathlib import Path
from typing import Any

import click

from certlr.cli import filling, sweeps
from certlr.cli.terminal import DATA_FILE
from certlr.problems import MatrixCompletion


@click.command("completion")
@click.argument("file", type=DATA_FILE)
@click.option("--rank", type=int, help="The most that the rank may be.")
@click.option("--ridge", default=0.0, help="Weight of the squared Frobenius norm.")
@click.option("--nuclear", default=0.0, help="Weight of the nuclear norm.")
@filling.filling_options
def command(file: Path, rank: int | None, ridge: float, nuclear: float, **options: Any) -> None:
    """Fill the gaps in a table with a low-rank fit.

    FILE is a table or a list of row,column,value triples. The fit X minimises the squared error on
    the observed entries + RIDGE·‖X‖² + NUCLEAR·‖X‖_*, with rank at most RANK. Give at least one of
    the three.
    """
    table = filling.read(file, options)
    # A placeholder, for the tuning or the sweep to replace.
    if rank is None and (options["tune"] or sweeps.swept(options) == "rank"):
        rank = 1
    elif sweeps.swept(options) in ("ridge", "nuclear") and not (ridge or nuclear):
        ridge, nuclear = (1.0 * (sweeps.swept(options) == name) for name in ("ridge", "nuclear"))
    filling.solve(MatrixCompletion(table.data, rank, ridge=ridge, nuclear=nuclear), table, options)
