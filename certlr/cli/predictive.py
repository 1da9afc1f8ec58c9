"""`certlr certify predictive`."""

from pathlib import Path
from typing import Any

import click

from certlr.cli import filling, shared
from certlr.cli.terminal import DATA_FILE
from certlr.problems import PredictiveCompletion


@click.command("predictive")
@click.argument("file", type=DATA_FILE)
@click.option("--side", type=DATA_FILE, required=True, help="Y, with a row for each of FILE's.")
@click.option("--rank", type=int, help="The most that the rank may be.")
@click.option("--side-weight", default=0.01, show_default=True, help="Weight of the error in Y.")
@click.option("--nuclear", default=0.2, show_default=True, help="Weight of the nuclear norm.")
@click.option("--predictions", type=shared.NEW_FILE, help="Write the fit to Y here.")
@filling.filling_options
def command(file: Path, side: Path, rank: int, predictions: Path | None, **options: Any) -> None:
    """Fill a table so that it also predicts side information.

    X and α minimise the squared error on the observed entries + SIDE_WEIGHT·‖Y − Xα‖² +
    NUCLEAR·‖X‖_*, with rank at most RANK.
    """
    rank = shared.needed("rank", rank, options)
    table = filling.read(file, options, [side], [predictions])
    targets = shared.read_companion(side, table, "side")
    weights = {name: options[name] for name in ("side_weight", "nuclear")}
    report = filling.solve(
        PredictiveCompletion(table.data, targets.values, rank, **weights), table, options, targets
    )
    if predictions is not None:
        names = list(map(targets.table.data.labels.column, range(targets.values.shape[1])))
        filling.write_by_row(
            predictions, table, names, report.solution.predict(), "the predictions"
        )
