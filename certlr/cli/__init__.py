"""The command line. Nothing heavy is imported until a command needs it."""

import importlib
import json
from pathlib import Path
from typing import Any

import click

from certlr import __version__
from certlr.cli.terminal import DATA_FILE, EXISTING_FILE, BadInput, say, tell
from certlr.text import gap_text, rounded_down, rounded_up

EXIT_INVALID = 1


class _Main(click.Group):
    """Turns bad input into one message and exit code 2."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise BadInput(f"{error.filename or 'a file'}: {error.strerror or error}") from error
        except MemoryError as error:
            raise BadInput("there is not enough memory for this input") from error
        except KeyboardInterrupt:
            tell("Interrupted.")
            raise click.exceptions.Exit(130) from None
        except ValueError as error:
            from certlr.problems.validation import InputError

            if not isinstance(error, InputError):
                raise
            raise BadInput(str(error)) from error


class _Problems(click.Group):
    """One subcommand for each registered problem, from the file named after it."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        from certlr.problems import PROBLEMS

        return list(PROBLEMS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        from certlr.problems import PROBLEMS

        if cmd_name not in PROBLEMS:
            ctx.fail(f"No problem is called {cmd_name!r}; choose from {', '.join(PROBLEMS)}.")
        return importlib.import_module(f"certlr.cli.{PROBLEMS[cmd_name].module()}").command


class _Sweeps(_Problems):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        from certlr.cli.sweeps import as_sweep

        return as_sweep(super().get_command(ctx, cmd_name))


@click.group(cls=_Main, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="certlr")
def main() -> None:
    """Low-rank and sparse optimisation whose answers come with proof.

    Exit codes: 0 done, 1 certificate invalid, 2 bad input.
    """


@main.group(cls=_Problems)
def certify() -> None:
    """Solve a problem from a file, and prove how good the answer is."""


@main.group(cls=_Sweeps)
def path() -> None:
    """Sweep one parameter: the proven gap and the held-out error at each value."""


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
    from certlr.verification import verify as check

    verdict = check(certificate, data=data or None)
    proof = verdict.certificate
    if as_json:
        click.echo(json.dumps(verdict.to_dict()))
    elif proof is None:
        say(f"INVALID: {verdict.reason}")
    else:
        say(f"VALID  {proof.problem}")
        say(f"  upper     {rounded_up(verdict.upper)}")
        say(f"  lower     {rounded_down(verdict.lower)}")
        say(f"  gap       {gap_text(verdict.gap)}")
        if proof.source is not None:
            say(f"  source    {json.dumps(proof.source, ensure_ascii=False)}")
        if data:
            say(f"  data      matches {', '.join(map(str, data))}")
        elif proof.source is not None:
            say("  data      not compared with the source; pass --data FILE to do so")
    if not verdict.valid:
        raise click.exceptions.Exit(EXIT_INVALID)


@main.command()
@click.argument("problem", required=False)
def methods(problem: str | None) -> None:
    """List the heuristics and relaxations on offer."""
    from certlr.parts import methods as listed
    from certlr.problems import PROBLEMS
    from certlr.problems.validation import one_of

    for name in PROBLEMS if problem is None else [one_of("problem", problem, PROBLEMS)]:
        say(name + "".join(f"\n  {line}" for line in str(listed(PROBLEMS[name])).splitlines()))


@main.command()
@click.option("--output", type=click.Path(path_type=Path), help="Write the filled table here.")
@click.option("--certificate", type=click.Path(path_type=Path), help="Keep the certificate here.")
def demo(output: Path | None, certificate: Path | None) -> None:
    """Fill and certify a bundled table of real data."""
    from certlr.cli.demo import run_demo

    run_demo(output, certificate)
