"""`certlr certify nuclear-norm`."""

from pathlib import Path
from typing import Unpack

import click

from certlr.cli import filling
from certlr.cli.helping import Command
from certlr.cli.options import FillingOptions, filling_options
from certlr.cli.terminal import DATA_FILE
from certlr.problems import NuclearNormCompletion


@click.command("nuclear-norm", cls=Command)
@click.argument("file", type=DATA_FILE)
@click.option("--noise", default=0.0, help="The most for the norm of the errors.  [default: 0]")
@click.option("--rank-hint", type=int, help="The rank to expect.  [default: estimate]")
@filling_options
def command(
    file: Path, noise: float, rank_hint: int | None, **options: Unpack[FillingOptions]
) -> None:
    """Fill a table with the matrix of least nuclear norm.

    Its errors at the observed entries may have a norm of up to NOISE.
    """
    table = filling.read(file, options)
    filling.run(NuclearNormCompletion(table.data, noise=noise, rank_hint=rank_hint), table, options)
