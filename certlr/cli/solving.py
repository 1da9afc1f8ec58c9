"""The solve itself, as every `certlr certify` subcommand runs it."""

from dataclasses import replace
from typing import Any, TypeVar

import click

from certlr.api.certification import certify
from certlr.cli import comparison, sweeps
from certlr.cli.executors import executor_of
from certlr.cli.inputs import Sources
from certlr.cli.options import Options
from certlr.cli.tuning import on_grid
from certlr.problems import Problem
from certlr.problems.validation import Floats, InputError
from certlr.reporting.report import GapReport
from certlr.reporting.tuning import Tuning

Number = TypeVar("Number", int, float)
SOLVING = ("gap", "time_limit", "seed", "heuristic", "relaxation", "solver", "progress")
SEARCHING = ("node_limit", "patience", "checkpoint")


def solve(
    problem: Problem,
    files: Sources,
    options: Options,
    candidate: Floats | None,
    tuning: Tuning | None = None,
) -> GapReport:
    """Certify, and record in the certificate where the data came from.

    With --tune the parameters are first chosen on a grid, unless a `tuning` chose them already.
    """
    if "heuristics" in options:
        comparison.print_comparison(problem, files, options, candidate)
        raise click.exceptions.Exit(0)
    if options["tune"] and tuning is None:
        problem, tuning = on_grid(problem, options)
    with executor_of(options["workers"], options["scheduler"]) as executor:
        if sweeps.swept(options):
            sweeps.print_path(problem, files, options, settings(options) | {"executor": executor})
            raise click.exceptions.Exit(0)
        report = certify(problem, executor=executor, candidate=candidate, **settings(options))
        return files.recorded_in(replace(report, tuning=tuning))


def needed(name: str, value: Number | None, options: Options) -> Number:
    """A parameter that must be given, unless it is about to be tuned or swept."""
    if value is None and not options["tune"] and sweeps.swept(options) != name:
        raise InputError(f"pass --{name}, or --tune to have it chosen")
    return 1 if value is None else value


def settings(options: Options) -> dict[str, Any]:
    """The keyword arguments for `certify`."""
    chosen = {name: value for name, value in options.items() if name in SOLVING + SEARCHING}
    return chosen | {"branch": "auto" if options["branch"] is None else options["branch"]}
