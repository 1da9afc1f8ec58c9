"""`certlr certify inductive`."""

from pathlib import Path
from typing import Unpack

import click

from certlr.cli import filling, inputs, outputs, solving
from certlr.cli.helping import Command
from certlr.cli.options import FillingOptions, filling_options
from certlr.cli.terminal import DATA_FILE, NEW_FILE
from certlr.inputs.limits import require_dense
from certlr.problems import InductiveCompletion
from certlr.problems.validation import InputError


@click.command("inductive", cls=Command)
@click.argument("file", type=DATA_FILE)
@click.option("--rank", type=int, help="The most that the rank may be.")
@click.option("--features", type=DATA_FILE, help="B, with a row for each of FILE's columns.")
@click.option("--gamma", default=1e6, show_default=True, help="Divides the penalty on U.")
@click.option(
    "--new-columns", type=NEW_FILE, help="Write here the columns that only FEATURES lists."
)
@filling_options
def command(
    file: Path,
    rank: int | None,
    features: Path | None,
    gamma: float,
    new_columns: Path | None,
    **options: Unpack[FillingOptions],
) -> None:
    """Fill a table whose columns are described by features.

    U and S minimise (‖USᵀBᵀ − A‖² on the observed entries + ‖U‖²/GAMMA)/(rows·columns), with RANK
    columns each and ‖S‖ = 1. Without features, B is the identity.
    """
    rank = solving.needed("rank", rank, options)
    if new_columns is not None and (options["center"] or options["standardize"]):
        raise InputError("--new-columns cannot undo centring, since a new column has no mean yet")
    table = filling.read(file, options, features, [new_columns])
    known = None if features is None else inputs.read_companion(features, table, "features", 1)
    names, unseen = ([], None) if known is None else known.unmatched()
    if new_columns is not None:
        if not names:
            raise InputError("--new-columns needs --features with labelled rows that FILE lacks")
        require_dense((table.data.shape[0], len(names)), "the new columns", "list fewer")
        outputs.require_room(new_columns, table.data.shape[0], len(names))
    problem = InductiveCompletion(table.data, rank, features=known and known.values, gamma=gamma)
    files = inputs.Inputs(table, [known] if known else [])
    report = filling.solve(problem, files, options)
    with outputs.Delivery() as delivery:
        filling.deliver(delivery, report, files, options)
        if new_columns is not None:
            with delivery.writing("the new columns", new_columns):
                outputs.write_by_row(new_columns, table, names, report.solution.complete(unseen))
