"""`certlr compare`, which is each `certify` subcommand with a comparison for its solve."""

import json
import math

import click

from certlr.api.comparison import Method, compare
from certlr.api.methods import methods
from certlr.cli.inputs import Sources
from certlr.cli.options import Options, method_names, variant_of
from certlr.cli.terminal import NEW_FILE, say
from certlr.problems import Problem
from certlr.reporting.text import gap_text, rounded_down, rounded_up

ROW = "{:<22} {:<11} {:>14} {:>8} {:>9}"
#: The options of `certify` that are about one answer, or about a search.
UNUSED = (
    *("tune", "clip", "limits", "fit", "fill_all", "gap", "heuristic", "relaxation", "solver"),
    *("progress", "branch", "node_limit", "patience", "workers", "scheduler"),
)
OPTIONS = [
    click.Option(
        [f"--{kind}", f"{kind}s"],
        metavar="NAME",
        multiple=True,
        help=f"Run this {kind}; repeat for each.  [default: all]",
        shell_complete=method_names,
    )
    for kind in ("heuristic", "relaxation")
]


def as_comparison(command: click.Command) -> click.Command:
    return variant_of(command, OPTIONS, lambda each: each.type is NEW_FILE or each.name in UNUSED)


def print_comparison(problem: Problem, files: Sources, options: Options, candidate: object) -> None:
    """A candidate is graded as one more heuristic."""
    heuristics: dict[str, Method] = {name: name for name in options["heuristics"]}
    if candidate is not None:
        heuristics = heuristics or {name: name for name in methods(problem).heuristics}
        heuristics["candidate"] = lambda problem: candidate
    chosen = heuristics or None, options["relaxations"] or None
    table = compare(problem, *chosen, time_limit=options["time_limit"], seed=options["seed"])
    rows = table.to_dict("records")
    if options["as_json"]:
        finite = [
            {
                name: None if isinstance(part, float) and not math.isfinite(part) else part
                for name, part in row.items()
            }
            for row in rows
        ]
        say(json.dumps(problem.to_dict() | {"methods": finite} | files.readings()))
        return
    say(f"{problem}\n{ROW.format(*table.columns)}")
    for method, kind, value, gap, seconds in (row.values() for row in rows):
        outward = rounded_up if kind == "heuristic" else rounded_down
        figures = (
            ("refused", "", "")
            if math.isnan(value)
            else (outward(value), gap_text(gap), f"{seconds:.2f}")
        )
        say(ROW.format(method, kind, *figures))
