"""`certlr certify completion`."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import click
import numpy as np

from certlr.api.completing.complete import choose, wants_standardising
from certlr.cli import filling, inputs, outputs, sweeps, tuning
from certlr.cli.helping import Command
from certlr.cli.options import FillingOptions, filling_options
from certlr.cli.terminal import DATA_FILE, NEW_FILE, tell
from certlr.files import Table, write_records
from certlr.files.companions import Companion
from certlr.files.table import table_of
from certlr.files.weights import EntryWeights
from certlr.problems import MatrixCompletion
from certlr.problems.completion import OFFSETS
from certlr.problems.validation import InputError
from certlr.reporting.components import component_names
from certlr.reporting.report import GapReport


@click.command("completion", cls=Command)
@click.argument("file", type=DATA_FILE)
@click.option("--rank", type=int, help="The most that the rank may be.")
@click.option("--ridge", default=0.0, help="Weight of the squared Frobenius norm.")
@click.option("--nuclear", default=0.0, help="Weight of the nuclear norm.")
@click.option(
    "--offsets",
    type=click.Choice([*OFFSETS, "none"]),
    help="Fit an offset for each column, row or both.",
)
@click.option("--offset-ridge", default=0.0, help="Weight of the offsets' squares.")
@click.option("--count-power", default=0.0, help="Weight the nuclear norm by counts to this power.")
@click.option("--weights", type=DATA_FILE, help="A weight for each entry, laid out like FILE.")
@click.option("--metric", type=DATA_FILE, help="Q, with a row for each column, for ‖XQ‖_*.")
@click.option("--scores", type=NEW_FILE, help="Write the rows' principal components here.")
@click.option("--loadings", type=NEW_FILE, help="Write the columns' loadings here.")
@filling_options
def command(
    file: Path,
    rank: int | None,
    ridge: float,
    nuclear: float,
    offsets: str | None,
    offset_ridge: float,
    count_power: float,
    weights: Path | None,
    metric: Path | None,
    scores: Path | None,
    loadings: Path | None,
    **options: Unpack[FillingOptions],
) -> None:
    """Fill the gaps in a table with a low-rank fit.

    FILE is a table or a list of row,column,value triples. The fit X minimises the squared error on
    the observed entries + RIDGE·‖X‖² + NUCLEAR·‖X‖_*, with rank at most RANK. Give at least one of
    the three, or --tune to have the settings chosen that predict best. With --offsets columns this
    is PCA with missing values.
    """
    has_means = offsets in ("columns", "both") or (offsets is None and options["tune"])
    if (scores or loadings) and not has_means:
        raise InputError("--scores and --loadings need --offsets columns")
    table = filling.read(file, options, written=[scores, loadings], others=[weights, metric])
    settings: dict[str, Any] = {"rank": rank, "ridge": ridge, "nuclear": nuclear}
    settings |= {"offsets": None if offsets == "none" else offsets, "offset_ridge": offset_ridge}
    settings |= {"count_power": count_power}
    companions = _companions(table, weights, metric)
    arrays: dict[str, Any] = {name: companion.values for name, companion in companions.items()}
    if options["tune"]:
        fixed = {name: settings[name] for name in tuning.given(settings)} | arrays
        table = _standardised(table) if wants_standardising(table.data, fixed) else table
        how: dict[str, Any] = {name: options[name] for name in ("time_limit", "seed", "progress")}
        problem, tuned = choose(table.data, fixed, clip=filling.clip_of(options), folds=None, **how)
        tuning.announce(tuned, is_standardised=table.options.standardize)
    else:
        settings |= _placeholder(settings, sweeps.swept(options))
        problem, tuned = MatrixCompletion(table.data, **settings, **arrays), None
    files = inputs.Inputs(table, list(companions.values()))
    report = filling.solve(problem, files, options, tuned)
    with outputs.Delivery() as delivery:
        filling.deliver(delivery, report, files, options)
        for axis, (what, path) in enumerate((("scores", scores), ("loadings", loadings))):
            if path is not None:
                with delivery.writing(f"the {what}", path):
                    _write_components(path, report, table, axis)


def _companions(
    table: Table, weights: Path | None, metric: Path | None
) -> dict[str, Companion | EntryWeights]:
    found: dict[str, Companion | EntryWeights] = {}
    if weights is not None:
        found["weights"] = EntryWeights.beside(table, weights)
        tell("\n".join(found["weights"].describe()))
    if metric is not None:
        found["metric"] = inputs.read_companion(metric, table, "metric", axis=1)
    return found


def _standardised(table: Table) -> Table:
    tell("Standardised the columns, so that all count alike; --center keeps their scales.")
    options = replace(table.options, standardize=True)
    return table_of(table.path, options, table.purpose, table.layout)


def _placeholder(settings: dict[str, Any], swept: str) -> dict[str, Any]:
    """A value that makes the problem valid until the sweep replaces it."""
    if swept == "rank" and settings["rank"] is None:
        return {"rank": 1}
    if swept in ("ridge", "nuclear") and not (settings["ridge"] or settings["nuclear"]):
        return {swept: 1.0}
    return {}


def _write_components(path: Path, report: GapReport, table: Table, axis: int) -> None:
    components = report.pca()
    values = np.asarray((components.scores, components.loadings)[axis])
    columns = zip(component_names(values.shape[1]), values.T.tolist(), strict=True)
    write_records(path, [("", table.names(axis)), *columns])
