"""`certlr path`, which is each `certify` subcommand with a sweep in the place of its solve."""

import copy
import json
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import click
from click.core import ParameterSource

from certlr.cli.options import Options
from certlr.cli.outputs import readings
from certlr.cli.terminal import NEW_FILE, say, tell
from certlr.files import Table
from certlr.problems import Problem
from certlr.problems.validation import InputError
from certlr.text import counted, gap_text, rounded_down, rounded_up
from certlr.tuning import certify_path, tune

ABOUT_ONE_ANSWER = ("tune", "candidate", "clip", "fit", "fill_all")
ROW = "{:>14} {:>13} {:>13} {:>8}  {:<12} {:>14}"
SWEEP_OPTIONS = [
    click.Option(["--over"], required=True, help="The parameter to sweep, such as nuclear."),
    click.Option(["--values"], help="Such as 1,2,4.  [default: from the data]"),
    click.Option(["--folds"], default=1, show_default=True, help="Tenths to hold out in turn."),
]


def as_sweep(command: click.Command) -> click.Command:
    """Without the options that are about one answer."""
    single = [p for p in command.params if p.type is NEW_FILE or p.name in ABOUT_ONE_ANSWER]
    sweep = copy.copy(command)
    sweep.params = SWEEP_OPTIONS + [
        parameter for parameter in command.params if parameter not in single
    ]
    unset = {str(parameter.name): None for parameter in single}
    sweep.callback = command.callback and partial(command.callback, **unset)
    return sweep


def swept(options: Options) -> str:
    return (options.get("over") or "").replace("-", "_")


def print_path(
    problem: Problem, tables: Sequence[Table], options: Options, settings: dict[str, Any]
) -> None:
    name = swept(options)
    path = certify_path(
        problem, name, _numbers(options["values"]), folds=options["folds"], **settings
    )
    if options["as_json"]:
        errors = (error if math.isfinite(error) else None for error in path.held_out_error)
        rows = [
            r.to_dict() | {"held_out_error": e} for r, e in zip(path.report, errors, strict=True)
        ]
        say(json.dumps({"parameter": name, "path": rows} | readings(tables)))
        return
    say(ROW.format(name, "lower", "upper", "gap", "status", "held-out RMSE"))
    for value, row in zip(path[name], path.itertuples(), strict=True):
        bounds = rounded_down(row.lower), rounded_up(row.upper), gap_text(row.gap)
        say(ROW.format(f"{value:g}", *bounds, row.status, f"{row.held_out_error:.5g}"))
    scored = path.dropna().sort_values("held_out_error")
    for title, rows in (("overall", scored), ("with a proof", scored[scored.status == "OPTIMAL"])):
        if len(rows):
            say(
                f"Best {title}: {name} {rows[name].iloc[0]:g}, error "
                f"{rows.held_out_error.iloc[0]:.5g}."
            )


def tuned(problem: Problem, options: Options) -> Problem:
    """Parameters that the command line gave stay as they are."""
    source = click.get_current_context().get_parameter_source
    fixed = [name for name in problem.parameters() if source(name) is ParameterSource.COMMANDLINE]
    result = tune(
        problem,
        fixed=fixed,
        seed=options["seed"],
        time_limit=options["time_limit"],
        progress=options["progress"],
    )
    chosen = " ".join(
        f"--{name.replace('_', '-')} {value:g}" for name, value in result.chosen.items()
    )
    tried, error = counted(len(result.scores), "setting"), result.scores.held_out_error.min()
    tell(f"Cross-validation on {tried} chose {chosen} (held-out RMSE {error:.4g}).")
    return result.problem


def _numbers(text: str | None) -> list[float] | None:
    try:
        return (
            None
            if text is None
            else [int(x) if x.strip().isdecimal() else float(x) for x in text.split(",")]
        )
    except ValueError:
        raise InputError(f"--values is plain numbers with commas between; got {text!r}") from None
