"""The command line. Nothing heavy is imported until a command needs it."""

import atexit
import gc
import io
import json
import sys
from collections.abc import Iterator
from contextlib import redirect_stderr
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO, cast

import click

from certlr.cli.helping import Group
from certlr.cli.ranges import range_option
from certlr.cli.terminal import (
    DATA_FILE,
    EXISTING_FILE,
    EXIT_CLOSED_PIPE,
    EXIT_INTERRUPTED,
    EXIT_INVALID,
    NEW_FILE,
    BadInput,
    Remarks,
    say,
    tell,
)
from certlr.registry import PROBLEMS, part_of
from certlr.reporting.text import gap_text, rounded_down, rounded_up
from certlr.reproduce import PAPERS
from certlr.version import __version__

if TYPE_CHECKING:
    from certlr.certificate import Verdict


class _Main(Group):
    """Turns bad input into one message and exit code 2."""

    def invoke(self, ctx: click.Context) -> object:
        try:
            with redirect_stderr(cast(TextIO, Remarks(sys.stderr or io.StringIO()))):
                return super().invoke(ctx)
        except BrokenPipeError:
            raise click.exceptions.Exit(EXIT_CLOSED_PIPE) from None
        except OSError as error:
            raise BadInput(f"{error.filename or 'a file'}: {error.strerror or error}") from error
        except MemoryError as error:
            raise BadInput("there is not enough memory for this input") from error
        except KeyboardInterrupt:
            tell("Interrupted.")
            raise click.exceptions.Exit(EXIT_INTERRUPTED) from None
        except ValueError as error:
            from certlr.problems.validation import InputError

            if not isinstance(error, InputError):
                raise
            raise BadInput(str(error)) from error


class _Problems(Group):
    """One subcommand for each registered problem."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(PROBLEMS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in PROBLEMS:
            return self.adapted(part_of(cmd_name, "command"))
        if ctx.resilient_parsing:  # The shell is completing a line that has a mistake.
            return None
        ctx.fail(f"No problem is called {cmd_name!r}; choose from {', '.join(PROBLEMS)}.")

    def adapted(self, command: click.Command) -> click.Command:
        return command


class _Comparisons(_Problems):
    def adapted(self, command: click.Command) -> click.Command:
        from certlr.cli.comparison import as_comparison

        return as_comparison(command)


class _Sweeps(_Problems):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name in PROBLEMS if name != "model"]  # It has no parameter to sweep.

    def adapted(self, command: click.Command) -> click.Command:
        from certlr.cli.sweeps import as_sweep

        return as_sweep(command)


EPILOG = """Exit codes: 0 done, 1 certificate invalid, 2 bad input or a result that was not written.

\b
For completion in bash, add this line to ~/.bashrc. In zsh, use zsh_source.
  eval "$(_CERTLR_COMPLETE=bash_source certlr)"
"""


@click.group(
    "certlr",
    cls=_Main,
    epilog=EPILOG,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="certlr")
def main() -> None:
    """Low-rank and sparse optimisation whose answers come with proof."""
    # Python would otherwise search for garbage as it exits, which takes a tenth of a second.
    atexit.register(gc.freeze)


@main.group(cls=_Problems)
def certify() -> None:
    """Solve a problem from a file, and prove how good the answer is."""


@main.command()
@click.argument("certificate", type=EXISTING_FILE)
@click.option(
    "--data",
    type=DATA_FILE,
    multiple=True,
    help="Confirm that it is about this file; repeat for each.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def verify(certificate: Path, data: tuple[Path, ...], as_json: bool) -> None:
    """Check a certificate, with no solver."""
    from certlr.api import verification

    verdict = verification.verify(certificate, data=data or None)
    is_uncompared = isinstance(verdict, verification.Uncompared)
    lines = [f"NOT COMPARED: {verdict.reason}"] if is_uncompared else _account(verdict, data)
    try:
        say(json.dumps(verdict.to_dict()) if as_json else "\n".join(lines))
    except OSError:
        if verdict.valid:
            raise
    if is_uncompared:
        raise BadInput("give each file that the certificate was made from with --data, in order")
    if not verdict.valid:
        raise click.exceptions.Exit(EXIT_INVALID)


def _account(verdict: "Verdict", data: tuple[Path, ...]) -> Iterator[str]:
    from certlr.reporting.wording import zero_remark

    proof = verdict.certificate
    if proof is None:
        yield f"INVALID: {verdict.reason}"
        return
    yield f"VALID  {proof.problem}"
    yield f"  upper     {rounded_up(verdict.upper)}"
    yield f"  lower     {rounded_down(verdict.lower)}"
    zero = zero_remark(proof.problem, verdict.lower, verdict.upper)
    yield f"  gap       {gap_text(verdict.gap)}{zero}"
    if proof.source is not None:
        yield f"  source    {json.dumps(proof.source, ensure_ascii=False)}"
    if data:
        yield f"  data      matches {', '.join(map(str, data))}"
    elif proof.source is not None:
        yield "  data      not compared with the source; pass --data FILE to do so"
    if verdict.caveat is not None:
        yield f"  note      {verdict.caveat}"


@main.command()
@click.argument("certificate", type=EXISTING_FILE)
@click.argument("pairs", type=DATA_FILE, required=False)
@click.option("--top", type=click.IntRange(1), help="Give each row's best unobserved columns.")
@click.option("--row", "rows", multiple=True, help="With --top: only this row; repeat for each.")
@range_option
@click.option("--output", type=NEW_FILE, help="Write the predictions here.  [default: print]")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--columns", help="The two columns of PAIRS, as in user,item.  [default: detect]")
@click.option(
    "--header/--no-header", default=None, help="Whether PAIRS has one.  [default: detect]"
)
@click.option("--delimiter", help="One character, tab, space or ::.  [default: detect]")
@click.option("--encoding", help="Such as utf-8 or cp1250.  [default: detect]")
def predict(certificate: Path, pairs: Path | None, **options: Any) -> None:
    """Predict or recommend from a saved certificate.

    PAIRS has a row's label and a column's label on each line. Give it or --top. The predictions are
    in the table's own units.
    """
    from certlr.cli.predicting import run_prediction

    run_prediction(certificate, pairs, **options)


@main.group(cls=_Sweeps)
def path() -> None:
    """Solve a problem at each value of one parameter."""


@main.group(cls=_Comparisons)
def compare() -> None:
    """Run each method by itself, and show what it proves."""


@main.command()
@click.argument(
    "problem",
    required=False,
    shell_complete=lambda _, __, begun: [name for name in PROBLEMS if name.startswith(begun)],
)
def methods(problem: str | None) -> None:
    """List the heuristics and relaxations on offer."""
    from certlr.api.methods import methods as listed
    from certlr.inputs.errors import one_of

    for name in PROBLEMS if problem is None else [one_of("problem", problem, PROBLEMS)]:
        lines = str(listed(part_of(name, "problem"))).splitlines()
        say(name + "".join(f"\n  {line}" for line in lines))


@main.command()
@click.argument("paper", type=click.Choice(PAPERS))
@click.option("--full", is_flag=True, help="Use the paper's sizes and trials. It may take days.")
@click.option("--only", metavar="NAME", multiple=True, help="One experiment, such as table-1.")
@click.option("--trials", type=click.IntRange(1), help="The random instances for each row.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--progress/--no-progress", default=True, help="Show progress on long runs.")
def reproduce(paper: str, **options: Any) -> None:
    """Rerun a paper's experiments, beside its published results."""
    from certlr.cli.reproducing import run_reproduction

    run_reproduction(paper, **options)


@main.command()
@click.option("--output", type=click.Path(path_type=Path), help="Write the filled table here.")
@click.option("--certificate", type=click.Path(path_type=Path), help="Keep the certificate here.")
def demo(output: Path | None, certificate: Path | None) -> None:
    """Fill and certify a bundled table of real data."""
    from certlr.cli.demo import run_demo

    run_demo(output, certificate)
