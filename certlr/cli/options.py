"""The options that every `certlr certify` subcommand has, and the types of their values."""

import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NotRequired, TypedDict

import click

from certlr.api.choices import SOLVER_NAMES
from certlr.api.methods import methods
from certlr.cli.ranges import Range, range_option
from certlr.cli.terminal import DATA_FILE, NEW_FILE
from certlr.inputs.entries import DUPLICATE_RULES
from certlr.registry import part_of

Command = Callable[..., None]
Decorator = Callable[[Command], Command]


class Options(TypedDict):
    """The reading options are here too, under the names that `ReadOptions` gives them."""

    gap: float
    time_limit: float
    seed: int
    heuristic: str | None
    relaxation: str | None
    solver: str
    branch: bool | None
    node_limit: int | None
    patience: int | None
    workers: int | None
    scheduler: str | None
    checkpoint: Path | None
    certificate: Path | None
    report: Path | None
    output: Path | None
    candidate: Path | None
    tune: bool
    as_json: bool
    progress: bool
    center: bool
    standardize: bool
    duplicates: str | None
    # Only sparse regression has this.
    complete_rows: NotRequired[bool]
    # Only `certlr path` has these.
    over: NotRequired[str]
    values: NotRequired[str | None]
    folds: NotRequired[int]
    plot: NotRequired[Path | None]
    # Only `certlr compare` has these.
    heuristics: NotRequired[tuple[str, ...]]
    relaxations: NotRequired[tuple[str, ...]]


class FillingOptions(Options):
    clip: bool
    limits: Range | None
    fit: bool
    fill_all: bool


def together(*options: Decorator) -> Decorator:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def variant_of(
    command: click.Command, added: list[click.Option], is_unused: Callable[[click.Parameter], bool]
) -> click.Command:
    """A `certify` subcommand with other options. Those that it loses are passed on as None."""
    variant = copy.copy(command)
    variant.params = [*added, *(each for each in command.params if not is_unused(each))]
    unset = {str(each.name): None for each in command.params if is_unused(each)}
    variant.callback = command.callback and partial(command.callback, **unset)
    return variant


def _keep_or_skip(name: str, what: str) -> Decorator:
    flags = f"--keep-{name}/--skip-{name}"
    return click.option(flags, default=None, help=f"Whether {what} are data.  [default: detect]")


def _method_option(kind: str) -> Decorator:
    about = f"Use only this {kind}; `certlr methods` lists them."
    return click.option(f"--{kind}", metavar="NAME", help=about, shell_complete=method_names)


def method_names(context: click.Context, option: click.Parameter, begun: str) -> list[str]:
    """For the shell to complete `--heuristic` or `--relaxation` with."""
    offered = methods(part_of(str(context.info_name), "problem"))
    names = offered.heuristics if "--heuristic" in option.opts else offered.relaxations
    return [name for name in names if name.startswith(begun)]


reading_options = together(
    click.option("--center", is_flag=True, help="Subtract each column's mean."),
    click.option(
        "--standardize",
        is_flag=True,
        help="Centre each column, and divide it by its standard deviation.",
    ),
    click.option("--columns", multiple=True, help="Use only these: a,b or first:last or 1-25."),
    click.option("--missing", multiple=True, help="A further code for a gap, such as -200."),
    click.option("--transpose", is_flag=True, help="Swap rows and columns, before centring."),
    click.option(
        "--layout",
        type=click.Choice(["table", "triples"]),
        help="What a line of the file holds.  [default: detect]",
    ),
    click.option("--header/--no-header", default=None, help="Whether row 1 names the columns."),
    click.option("--header-rows", type=int, help="Rows of names and units.  [default: detect]"),
    click.option("--row-names/--no-row-names", default=None, help="Whether column 1 names rows."),
    click.option("--skip-lines", type=int, help="Lines above the table.  [default: detect]"),
    click.option("--skip-footer", type=int, help="Lines of text below it.  [default: detect]"),
    _keep_or_skip("totals", "rows and columns such as Total"),
    _keep_or_skip("empty-rows", "lines with nothing in them"),
    _keep_or_skip("empty-columns", "columns with nothing in them"),
    click.option("--delimiter", help="One character, tab, space or ::.  [default: detect]"),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark.  [default: detect]"
    ),
    click.option("--encoding", help="Such as utf-8 or cp1250.  [default: detect]"),
    click.option("--sheet", help="The sheet of an xlsx file."),
    click.option("--variable", help="The matrix in a MATLAB, npz or R file."),
    click.option("--mask", help="The variable that is 0 at its gaps, or none."),
    click.option(
        "--duplicates",
        type=click.Choice(DUPLICATE_RULES),
        help="For a cell given twice with different values.  [default: refuse]",
    ),
)
proving_options = together(
    click.option("--gap", default=1e-4, show_default=True, help="Stop at this proven gap."),
    click.option("--time-limit", default=60.0, show_default=True, help="The most seconds to take."),
    click.option("--seed", default=0, show_default=True, help="Seeds every random choice."),
    _method_option("heuristic"),
    _method_option("relaxation"),
    click.option(
        "--solver",
        type=click.Choice(SOLVER_NAMES),
        default="auto",
        show_default=True,
        help="What solves the relaxation.",
    ),
    click.option("--certificate", type=NEW_FILE, help="Write the proof here."),
    click.option("--report", type=NEW_FILE, help="Write an HTML page here."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object."),
    click.option("--progress/--no-progress", default=True, help="Show progress on long runs."),
)
solving_options = together(
    proving_options,
    click.option(
        "--branch/--no-branch",
        default=None,
        help="Whether to search.  [default: while that narrows the gap]",
    ),
    click.option("--node-limit", type=int, help="End the search after this many nodes."),
    click.option(
        "--patience", type=int, help="End it after this many nodes without a better answer."
    ),
    click.option("--workers", type=click.IntRange(1, 1024), help="Search in this many processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Search on this Dask cluster."),
    click.option("--checkpoint", type=NEW_FILE, help="Save the search here, and resume from it."),
    click.option(
        "--tune", is_flag=True, help="Choose the parameters not given by cross-validation."
    ),
)
fill_all_option = click.option(
    "--fill-all", is_flag=True, help="Also write the fills that the data do not determine."
)
filling_options = together(
    click.option("--output", type=NEW_FILE, help="Write the filled table here."),
    click.option("--clip", is_flag=True, help="Keep written fills within their column's range."),
    range_option,
    click.option("--fit", is_flag=True, help="Write the fit in every cell, not only in the gaps."),
    fill_all_option,
    click.option("--candidate", type=DATA_FILE, help="Grade this fit, laid out like FILE."),
    solving_options,
    reading_options,
)
linear_options = together(
    click.option("--output", type=NEW_FILE, help="Write x here."),
    click.option("--candidate", type=DATA_FILE, help="Grade this x."),
    solving_options,
    reading_options,
)
