"""`certlr certify predictive`."""

from pathlib import Path
from typing import Unpack

import click

from certlr.cli import filling, inputs, outputs, solving
from certlr.cli.helping import Command
from certlr.cli.options import FillingOptions, filling_options
from certlr.cli.terminal import DATA_FILE, NEW_FILE
from certlr.problems import PredictiveCompletion


@click.command("predictive", cls=Command)
@click.argument("file", type=DATA_FILE)
@click.option("--side", type=DATA_FILE, required=True, help="Y, with a row for each of FILE's.")
@click.option("--rank", type=int, help="The most that the rank may be.")
@click.option("--side-weight", default=0.01, show_default=True, help="Weight of the error in Y.")
@click.option("--nuclear", default=0.2, show_default=True, help="Weight of the nuclear norm.")
@click.option("--predictions", type=NEW_FILE, help="Write the fit to Y here.")
@filling_options
def command(
    file: Path,
    side: Path,
    rank: int | None,
    side_weight: float,
    nuclear: float,
    predictions: Path | None,
    **options: Unpack[FillingOptions],
) -> None:
    """Fill a table so that it also predicts side information.

    X and α minimise the squared error on the observed entries + SIDE_WEIGHT·‖Y − Xα‖² +
    NUCLEAR·‖X‖_*, with rank at most RANK.
    """
    rank = solving.needed("rank", rank, options)
    table = filling.read(file, options, side, [predictions])
    targets = inputs.read_companion(side, table, "side")
    outputs.require_room(predictions, *targets.values.shape)
    problem = PredictiveCompletion(
        table.data, targets.values, rank, side_weight=side_weight, nuclear=nuclear
    )
    files = inputs.Inputs(table, [targets])
    report = filling.solve(problem, files, options)
    with outputs.Delivery() as delivery:
        filling.deliver(delivery, report, files, options)
        if predictions is not None:
            with delivery.writing("the predictions", predictions):
                values = report.solution.predict()
                outputs.write_by_row(predictions, table, targets.table.names(1), values)
