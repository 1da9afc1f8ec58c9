"""`certlr path`, which is each `certify` subcommand with a sweep in the place of its solve."""

import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from certlr.api.paths import certify_path
from certlr.cli.inputs import Sources
from certlr.cli.options import Options, variant_of
from certlr.cli.outputs import Delivery, require_paths
from certlr.cli.terminal import NEW_FILE, say
from certlr.extras import optional
from certlr.problems import Problem, SparseRegression
from certlr.problems.validation import InputError
from certlr.reporting import plots
from certlr.reporting.report import GapReport
from certlr.reporting.text import gap_text, listing, rounded_down, rounded_up

if TYPE_CHECKING:
    import pandas as pd

PICTURES = (".png", ".svg", ".pdf")
LONGEST_RUN, SHOWN_COLUMNS = 10_000, 10
ABOUT_ONE_ANSWER = ("tune", "candidate", "clip", "limits", "fit", "fill_all")
ROW = "{:>14} {:>13} {:>13} {:>8}  {:<12} {:>14}"
SWEEP_OPTIONS = [
    click.Option(["--over"], required=True, help="The parameter to sweep, such as nuclear."),
    click.Option(["--values"], help="Such as 1,2,4 or 1:10.  [default: from the data]"),
    click.Option(["--folds"], default=1, show_default=True, help="Tenths to hold out in turn."),
    click.Option(["--plot"], type=NEW_FILE, help="Draw the path in this PNG, SVG or PDF file."),
]


def as_sweep(command: click.Command) -> click.Command:
    """A `certify` subcommand with the options of a sweep, and none that is about one answer."""
    return variant_of(
        command, SWEEP_OPTIONS, lambda each: each.type is NEW_FILE or each.name in ABOUT_ONE_ANSWER
    )


def swept(options: Options) -> str:
    return (options.get("over") or "").replace("-", "_")


def print_path(
    problem: Problem, files: Sources, options: Options, settings: dict[str, Any]
) -> None:
    """Solve at each value of the swept parameter, and print a line for each."""
    name = swept(options)
    if (picture := options.get("plot")) is not None:
        optional("matplotlib", "plot", "--plot")
        if picture.suffix.lower() not in PICTURES:
            raise InputError(f"--plot writes {', '.join(PICTURES)} files; got {picture}")
        require_paths([picture], [table.path for table in files.tables])
    path = certify_path(
        problem, name, _numbers(options["values"]), folds=options["folds"], **settings
    )
    _print(path, name, files, options)
    if picture is not None:
        with Delivery() as delivery, delivery.writing("the plot", picture):
            plots.path(path).savefig(picture)


def _print(path: "pd.DataFrame", name: str, files: Sources, options: Options) -> None:
    if options["as_json"]:
        errors = (error if math.isfinite(error) else None for error in path.held_out_error)
        rows = [
            r.to_dict() | {"held_out_error": e} for r, e in zip(path.report, errors, strict=True)
        ]
        say(json.dumps({"parameter": name, "path": rows} | files.readings()))
        return
    say(ROW.format(name, "lower", "upper", "gap", "status", "held-out RMSE"))
    for value, report, error in zip(path[name], path.report, path.held_out_error, strict=True):
        bounds = rounded_down(report.lower), rounded_up(report.upper), gap_text(report.gap)
        say(ROW.format(f"{value:g}", *bounds, report.status, f"{error:.5g}") + _model(report))
    scored = path.dropna().sort_values("held_out_error")
    for title, among in (("overall", scored), ("with a proof", scored[scored.status == "OPTIMAL"])):
        for value, error in among[[name, "held_out_error"]].to_numpy()[:1]:
            say(f"Best {title}: {name} {value:g}, error {error:.5g}.")


def _model(report: GapReport) -> str:
    """A regression's R² and columns."""
    if not isinstance(report.problem, SparseRegression) or report.solution is None:
        return ""
    names = [str(name) for name in report.coefficients.index]
    fit = "" if report.r_squared is None else f"R² {report.r_squared:.4f}  "
    return f"  {fit}{listing(names, len(names), shown=SHOWN_COLUMNS)}"


def _numbers(text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        return [number for part in text.split(",") for number in _expanded(part)]
    except ValueError:
        raise InputError(
            f"--values is plain numbers with commas between, or FIRST:LAST for up to "
            f"{LONGEST_RUN:,} whole ones; got {text!r}"
        ) from None


def _expanded(text: str) -> Sequence[float]:
    if ":" not in text:
        return [int(text) if text.strip().isdecimal() else float(text)]
    first, last = map(int, text.split(":"))
    if not 0 <= last - first < LONGEST_RUN:
        raise ValueError(text)
    return range(first, last + 1)
