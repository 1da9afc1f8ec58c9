"""The options and steps that every `certlr certify` subcommand has."""

import json
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

from certlr.certification import certify
from certlr.cli import sweeps
from certlr.cli.executors import executor_of
from certlr.cli.terminal import NEW_FILE, say, tell
from certlr.extras import optional
from certlr.files import ReadOptions, Table, read_table, writing
from certlr.files.companions import Companion
from certlr.problems import Problem
from certlr.problems.conversion import DUPLICATE_RULES
from certlr.problems.validation import Floats, InputError
from certlr.report import GapReport
from certlr.strategies.base import SOLVERS
from certlr.text import counted

SPELLED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
SOLVING = ("gap", "time_limit", "seed", "heuristic", "relaxation", "solver", "progress")
SEARCHING = ("node_limit", "patience", "checkpoint")


def together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


reading_options = together(
    click.option("--center", is_flag=True, help="Subtract each column's mean."),
    click.option("--standardize", is_flag=True, help="Also divide by its standard deviation."),
    click.option("--columns", multiple=True, help="Use only these: a,b or first:last or 1-25."),
    click.option("--missing", multiple=True, help="A further code for a gap, such as -200."),
    click.option("--transpose", is_flag=True, help="Swap rows and columns, before centring."),
    click.option("--layout", type=click.Choice(["table", "triples"]), help="[default: detect]"),
    click.option("--header/--no-header", default=None, help="Whether row 1 names the columns."),
    click.option("--row-names/--no-row-names", default=None, help="Whether column 1 names rows."),
    click.option("--skip-lines", type=int, help="Lines above the table.  [default: detect]"),
    click.option("--delimiter", help="One character, tab or space.  [default: detect]"),
    click.option("--decimal", type=click.Choice([".", ","]), help="[default: detect]"),
    click.option("--encoding", help="Such as utf-8 or cp1250.  [default: detect]"),
    click.option("--sheet", help="The sheet of an xlsx file."),
    click.option("--variable", help="The matrix in a MATLAB or npz file."),
    click.option("--mask", help="The variable that is 0 at its gaps, or none."),
    click.option(
        "--duplicates",
        type=click.Choice(DUPLICATE_RULES),
        help="For a cell given twice with different values.  [default: refuse]",
    ),
)
solving_options = together(
    click.option("--gap", default=1e-4, show_default=True, help="Stop at this proven gap."),
    click.option("--time-limit", default=60.0, show_default=True, help="In seconds."),
    click.option("--seed", default=0, show_default=True, help="Seeds every random choice."),
    click.option("--heuristic", help="Use only this one; see `certlr methods`."),
    click.option("--relaxation", help="Use only this one; see `certlr methods`."),
    click.option("--solver", type=click.Choice(SOLVERS), default="auto", show_default=True),
    click.option("--branch/--no-branch", default=None, help="[default: while it gains]"),
    click.option("--node-limit", type=int, help="End the search after this many nodes."),
    click.option("--patience", type=int, help="... or after this many without a better point."),
    click.option("--workers", type=click.IntRange(1, 1024), help="Search in this many processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Search on this Dask cluster."),
    click.option("--checkpoint", type=NEW_FILE, help="Save the search here, and resume from it."),
    click.option("--certificate", type=NEW_FILE, help="Write the proof here."),
    click.option("--report", type=NEW_FILE, help="Write an HTML page here."),
    click.option(
        "--tune", is_flag=True, help="Choose the parameters not given by cross-validation."
    ),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object."),
    click.option("--progress/--no-progress", default=True, help="Show progress on long runs."),
)


def read(path: Path, options: dict[str, Any]) -> Table:
    """Read a data file, and say what was understood."""
    given = {item.name: options[item.name] for item in fields(ReadOptions)}
    given["duplicates"] = given["duplicates"] or "refuse"
    given["delimiter"] = SPELLED_DELIMITERS.get(given["delimiter"], given["delimiter"])
    table = read_table(path, ReadOptions(**given))
    for line in table.describe():
        tell(line)
    return table


def read_companion(path: Path, main: Table, array: str, axis: int = 0) -> Companion:
    """Read a file whose rows go with the main file's rows or columns, and say how."""
    companion = Companion.beside(main, path, array, axis)
    for line in companion.describe():
        tell(line)
    return companion


def beside(path: Path, tag: str) -> Path:
    """`out.csv` with the tag `sparse` is `out-sparse.csv`."""
    stem, dot, suffixes = path.name.partition(".")
    return path.with_name(f"{stem}-{tag}{dot}{suffixes}")


def read_candidate(path: Path | None, table: Table) -> Floats | None:
    """Another tool's table, in the data's order and on the data's scale."""
    if path is None:
        return None
    raw = replace(table.options, center=False, standardize=False)
    if writing.suffix_of(path) != writing.suffix_of(table.path):
        raw = ReadOptions(layout="table", transpose=raw.transpose)
    rival, labels = read_table(path, raw).data, table.data.labels
    if rival.shape != table.data.shape:
        raise InputError(f"{path} is {rival.shape}, but the data are {table.data.shape}")
    if not rival.complete:
        raise InputError(f"{path} has gaps; a candidate must give every entry")
    values = rival.dense()
    sides = ((rival.labels.rows, labels.rows), (rival.labels.columns, labels.columns))
    for axis, (theirs, ours) in enumerate(sides):
        position = {name: at for at, name in enumerate(theirs or [])}
        if ours is not None and len(position) == len(ours) and position.keys() == set(ours):
            values = values.take([position[name] for name in ours], axis=axis)
    return labels.stored_units(values)


def write(table: Table, path: Path, values: Floats, what: str, *, gaps_only: bool = False) -> None:
    marked = table.write(path, values, gaps_only=gaps_only)
    tell(f"Wrote {what} to {path}.")
    if marked:
        tell(f"Put ' before {counted(marked, 'cell')} that a spreadsheet would run as a formula.")


def require_writable(
    outputs: list[Path | None], inputs: list[Path | None], options: dict[str, Any]
) -> None:
    """Fail before the solve, not after it."""
    if options.get("report") is not None:
        optional("matplotlib", "plot", "--report")
    targets = [
        path
        for path in [*outputs, *map(options.get, ("certificate", "checkpoint", "report"))]
        if path is not None
    ]
    for path in targets:
        if str(path) == "-":
            raise InputError("results go to files, not to standard output; name one, or use --json")
        writing.require_format(path)
        folder = path.resolve().parent
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        if not folder.is_dir():
            raise InputError(f"cannot write {path}: the folder {folder} does not exist")
        if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise InputError(f"cannot write {path}: permission denied")
        if any(source is not None and _same(path, source) for source in inputs):
            raise InputError(f"writing {path} would overwrite an input; choose another name")
    for place, count in Counter(path.resolve() for path in targets).items():
        if count > 1:
            raise InputError(f"{place} is named for two outputs; choose another name for one")


def _same(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return first.resolve() == second.resolve()


def solve(problem: Problem, source: Any, options: dict[str, Any], **extra: Any) -> GapReport:
    """Certify, and record in the certificate where the data came from."""
    problem = sweeps.tuned(problem, options) if options["tune"] else problem
    with executor_of(options["workers"], options["scheduler"]) as executor:
        if sweeps.swept(options):
            sweeps.print_path(problem, options, settings(options) | {"executor": executor})
            raise click.exceptions.Exit(0)
        return sourced(certify(problem, executor=executor, **settings(options), **extra), source)


def needed(name: str, value: Any, options: dict[str, Any]) -> Any:
    """A parameter that must be given, unless it is about to be tuned or swept."""
    if value is None and not options["tune"] and sweeps.swept(options) != name:
        raise InputError(f"pass --{name}, or --tune to have it chosen")
    return 1 if value is None else value


def settings(options: dict[str, Any]) -> dict[str, Any]:
    """The arguments for `certify`."""
    branch = "auto" if options["branch"] is None else options["branch"]
    return {name: options[name] for name in SOLVING + SEARCHING} | {"branch": branch}


def sourced(report: GapReport, source: Any) -> GapReport:
    return replace(report, certificate=replace(report.certificate, source=source))


def present(
    report: GapReport,
    options: dict[str, Any],
    details: Mapping[str, Any] | None = None,
    lines: Sequence[str] = (),
) -> None:
    """Print the result, with a problem's own JSON `details` or `lines`, and save the proof."""
    if options["as_json"]:
        click.echo(json.dumps(report.to_dict() | dict(details or {})))
    else:
        say("\n".join([report.summary(), *lines]))
        if remarks := report.remarks():
            tell(remarks)
    save(report, options["certificate"])
    if options["report"] is not None:
        report.save_html(options["report"], certificate=options["certificate"])
        tell(f"Wrote the report to {options['report']}.")


def save(report: GapReport, path: Path | None) -> None:
    if path is not None:
        report.certificate.save(path)
        tell(f"Wrote the certificate to {path}.")
