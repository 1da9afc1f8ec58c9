"""Run benchmarks by name, print their tables, and optionally put them into the docs."""

import importlib
import os
import pkgutil
import re
from pathlib import Path

import click

from benchmarks.harness import BENCHMARKS, DATA_VARIABLE, MissingData

FOLDER = Path(__file__).parent
PAGE = FOLDER.parent / "docs" / "benchmarks.md"


@click.command()
@click.argument("names", nargs=-1)
@click.option("--data", type=click.Path(exists=True), help="The folder of public data files.")
@click.option("--write", is_flag=True, help="Replace the tables in docs/benchmarks.md.")
def main(names: tuple[str, ...], data: str | None, write: bool) -> None:
    """Run the benchmarks whose names start with one of NAMES, or all of them."""
    # A run that warms up on a small instance must leave the kernels compiled.
    os.environ["CERTLR_COMPILE"] = "1"
    if data is not None:
        os.environ[DATA_VARIABLE] = data
    for module in pkgutil.iter_modules([str(FOLDER)]):
        if module.name != "__main__":
            importlib.import_module(f"benchmarks.{module.name}")
    chosen = [name for name in BENCHMARKS if name.startswith(names or "")]
    if not chosen:
        raise click.UsageError(f"choose from {', '.join(BENCHMARKS)}")
    for name in chosen:
        click.echo(f"\n{name}")
        try:
            table = _run(name)
        except MissingData as error:
            click.echo(f"Skipped: {error}.")
            continue
        if write:
            _replace(name, table)


def _run(name: str) -> str:
    lines: list[str] = []
    for row in BENCHMARKS[name]():
        heading = [] if lines else [list(row), ["---"] * len(row)]
        for cells in [*heading, list(row.values())]:
            lines.append(f"| {' | '.join(cells)} |")
            click.echo(lines[-1])
    return "\n".join(lines)


def _replace(name: str, table: str) -> None:
    """The table stands directly below a comment that holds its name."""
    text, count = re.subn(
        rf"(<!-- {name} -->\n)(\|.*\n)*",
        lambda match: f"{match[1]}{table}\n",
        PAGE.read_text(encoding="utf-8"),
    )
    if count != 1:
        raise click.ClickException(f"{PAGE} needs one line that reads <!-- {name} -->")
    PAGE.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
