"""`certlr certify model`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import click

from certlr.cli import outputs, solving
from certlr.cli.helping import Command
from certlr.cli.options import Options, proving_options
from certlr.cli.outputs import Delivery
from certlr.cli.terminal import DATA_FILE, NEW_FILE, tell
from certlr.files import Table, read_table, write_records
from certlr.files.options import Purpose, ReadOptions
from certlr.files.sdpa import read_sdpa
from certlr.problems.validation import Floats, InputError
from certlr.reporting.report import GapReport


@dataclass(frozen=True)
class _ModelFile:
    path: Path

    @property
    def tables(self) -> list[Table]:
        return []

    def readings(self) -> dict[str, object]:
        return {"reading": {"file": self.path.name, "format": "SDPA"}}

    def recorded_in(self, report: GapReport) -> GapReport:
        source = {"file": self.path.name, "options": {}}
        return replace(report, certificate=replace(report.certificate, source=source))


@click.command("model", cls=Command)
@click.argument("file", type=DATA_FILE)
@click.option(
    "--feasibility",
    default=1e-8,
    show_default=True,
    help="The share of its scale by which a constraint may be missed.",
)
@click.option("--output", type=NEW_FILE, help="Write x here.")
@click.option("--candidate", type=DATA_FILE, help="Grade this x, given as one column.")
@proving_options
def command(file: Path, feasibility: float, **given: Any) -> None:
    """Prove bounds on a semidefinite program.

    FILE is in SDPA's sparse format: x minimises cᵀx subject to Σ xᵢFᵢ − F₀ ⪰ 0.
    """
    unused = ("branch", "node_limit", "patience", "workers", "scheduler", "checkpoint", "tune")
    options = cast(Options, dict.fromkeys(unused) | given)
    outputs.require_writable([], [file], options)
    problem, files = read_sdpa(file, feasibility), _ModelFile(file)
    outputs.require_room(options["output"], problem.shape[1], 1)
    report = solving.solve(problem, files, options, _candidate(options["candidate"]))
    with Delivery() as delivery:
        delivery.present(report, options, files)
        if (path := options["output"]) is not None and report.solution is None:
            tell(f"There is no feasible x, so {path} was not written.")
        elif path is not None:
            values = report.solution["x"].tolist()
            with delivery.writing("x", path):
                names = [f"x{at + 1}" for at in range(len(values))]
                write_records(path, [("", names), ("x", values)])


def _candidate(path: Path | None) -> Floats | None:
    if path is None:
        return None
    values = read_table(path, ReadOptions(), Purpose(whole=True)).matrix()
    if min(values.shape) != 1:
        raise InputError(f"{path} is {values.shape[0]:,} × {values.shape[1]:,}; x is one column")
    return values.ravel()
