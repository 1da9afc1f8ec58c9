"""`certlr path`, which is each `certify` subcommand with a sweep in the place of its solve."""

import json
import math
from typing import Any

import click

from certlr.api.paths import certify_path
from certlr.cli.inputs import Sources
from certlr.cli.options import Options, variant_of
from certlr.cli.terminal import NEW_FILE, say
from certlr.problems import Problem
from certlr.problems.validation import InputError
from certlr.reporting.text import gap_text, rounded_down, rounded_up

ABOUT_ONE_ANSWER = ("tune", "candidate", "clip", "limits", "fit", "fill_all")
ROW = "{:>14} {:>13} {:>13} {:>8}  {:<12} {:>14}"
SWEEP_OPTIONS = [
    click.Option(["--over"], required=True, help="The parameter to sweep, such as nuclear."),
    click.Option(["--values"], help="Such as 1,2,4.  [default: from the data]"),
    click.Option(["--folds"], default=1, show_default=True, help="Tenths to hold out in turn."),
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
    path = certify_path(
        problem, name, _numbers(options["values"]), folds=options["folds"], **settings
    )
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
        say(ROW.format(f"{value:g}", *bounds, report.status, f"{error:.5g}"))
    scored = path.dropna().sort_values("held_out_error")
    for title, among in (("overall", scored), ("with a proof", scored[scored.status == "OPTIMAL"])):
        for value, error in among[[name, "held_out_error"]].to_numpy()[:1]:
            say(f"Best {title}: {name} {value:g}, error {error:.5g}.")


def _numbers(text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        return [int(x) if x.strip().isdecimal() else float(x) for x in text.split(",")]
    except ValueError:
        raise InputError(f"--values is plain numbers with commas between; got {text!r}") from None
