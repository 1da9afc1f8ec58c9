"""`certlr certify max-norm`."""

from pathlib import Path
from typing import Unpack

import click
import numpy as np

from certlr.cli import filling
from certlr.cli.helping import Command
from certlr.cli.options import FillingOptions, filling_options
from certlr.cli.terminal import DATA_FILE
from certlr.problems import MaxNormCompletion

# The hybrid estimator of the paper's Table 2.
MAX_WEIGHT_PER_NORM, TRACE_PER_MAX_WEIGHT = 0.2, 2e-4


@click.command("max-norm", cls=Command)
@click.argument("file", type=DATA_FILE)
@click.option("--max-weight", type=float, help="Weight of the max-norm.  [default: 0.2·‖Y‖]")
@click.option("--radius", type=float, help="In its place, the most that the max-norm may be.")
@click.option(
    "--trace-weight",
    type=float,
    help="Weight of tr Z.  [default: 0, or with the default max weight, 2e-4 times that]",
)
@click.option("--entry-bound", type=float, help="The most that any entry may be in size.")
@filling_options
def command(
    file: Path,
    max_weight: float | None,
    radius: float | None,
    trace_weight: float | None,
    entry_bound: float | None,
    **options: Unpack[FillingOptions],
) -> None:
    """Fill a table whose entries were sampled unevenly.

    Z ⪰ 0 minimises ½‖Z₁₂ − Y‖² on the samples + MAX_WEIGHT·‖diag Z‖_∞ + TRACE_WEIGHT·tr Z. A cell
    that is listed twice was sampled twice.
    """
    options["duplicates"] = options["duplicates"] or "keep"
    table = filling.read(file, options)
    if max_weight is None and radius is None:
        max_weight = MAX_WEIGHT_PER_NORM * float(np.linalg.norm(table.data.sample_values)) or 1.0
        trace_weight = TRACE_PER_MAX_WEIGHT * max_weight if trace_weight is None else trace_weight
    problem = MaxNormCompletion(
        table.data,
        max_weight=max_weight,
        radius=radius,
        trace_weight=trace_weight or 0.0,
        entry_bound=entry_bound,
    )
    filling.run(problem, table, options)
