"""`certlr certify min-rank`."""

from pathlib import Path
from typing import Unpack

import click

from certlr.cli import filling
from certlr.cli.helping import Command
from certlr.cli.inputs import Inputs
from certlr.cli.options import FillingOptions, filling_options
from certlr.cli.outputs import Delivery
from certlr.cli.terminal import DATA_FILE
from certlr.problems import MinimumRankCompletion
from certlr.reporting.report import GapReport


@click.command("min-rank", cls=Command)
@click.argument("file", type=DATA_FILE)
@click.option("--noise", type=float, help="The most for the errors' norm.  [default: 1e-9·‖A‖]")
@click.option("--rank-hint", type=int, help="The rank to try first.  [default: estimate]")
@filling_options
def command(
    file: Path, noise: float | None, rank_hint: int | None, **options: Unpack[FillingOptions]
) -> None:
    """Find the least rank of any matrix that fits a table.

    Its errors at the observed entries may have a norm of up to NOISE.
    """
    files = Inputs(filling.read(file, options))
    problem = MinimumRankCompletion(files.main.data, noise=noise, rank_hint=rank_hint)
    report = filling.solve(problem, files, options)
    with Delivery() as delivery:
        filling.deliver(delivery, report, files, options, _in_words(report))


def _in_words(report: GapReport) -> list[str]:
    least, most = f"{report.lower:.0f}", f"{report.upper:.0f}"
    if report.solution is None:
        return [f"The minimum rank is at least {least}. No matrix within the noise was found."]
    if least == most:
        return [
            f"The minimum rank is {most}: this answer has it, and no lower rank is within "
            "the noise."
        ]
    return [f"The minimum rank is at least {least} and at most {most}, which is this answer's."]
