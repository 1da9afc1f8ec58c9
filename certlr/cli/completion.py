"""`certlr certify completion`."""

from pathlib import Path
from typing import Unpack

import click

from certlr.cli import filling, sweeps
from certlr.cli.options import FillingOptions, filling_options
from certlr.cli.terminal import DATA_FILE
from certlr.problems import MatrixCompletion


@click.command("completion")
@click.argument("file", type=DATA_FILE)
@click.option("--rank", type=int, help="The most that the rank may be.")
@click.option("--ridge", default=0.0, help="Weight of the squared Frobenius norm.")
@click.option("--nuclear", default=0.0, help="Weight of the nuclear norm.")
@filling_options
def command(
    file: Path, rank: int | None, ridge: float, nuclear: float, **options: Unpack[FillingOptions]
) -> None:
    """Fill the gaps in a table with a low-rank fit.

    FILE is a table or a list of row,column,value triples. The fit X minimises the squared error on
    the observed entries + RIDGE·‖X‖² + NUCLEAR·‖X‖_*, with rank at most RANK. Give at least one of
    the three.
    """
    table = filling.read(file, options)
    # A placeholder, for the tuning or the sweep to replace.
    swept = sweeps.swept(options)
    if rank is None and (options["tune"] or swept == "rank"):
        rank = 1
    elif not (ridge or nuclear):
        ridge = float(swept == "ridge")
        nuclear = float(swept == "nuclear")
    filling.run(MatrixCompletion(table.data, rank, ridge=ridge, nuclear=nuclear), table, options)
