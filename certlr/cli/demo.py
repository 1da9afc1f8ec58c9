"""`certlr demo`: a real table, from file to verified certificate."""

import tempfile
from pathlib import Path

import click
import numpy as np

from certlr.api.certification import certify
from certlr.api.verification import verify
from certlr.cli.filling import write_filled
from certlr.cli.inputs import Inputs
from certlr.cli.outputs import Delivery, require_paths
from certlr.cli.terminal import EXIT_INVALID, say, tell
from certlr.datasets.bundled import FERTILITY_CREDIT, FERTILITY_FILE
from certlr.files import ReadOptions, Table, read_table
from certlr.problems import MatrixCompletion
from certlr.reporting.report import GapReport

#: The model that the demonstration fits.
RANK, NUCLEAR = 2, 4.0
#: A corner of the table that fits in 80 columns of text.
SHOWN_ROWS, SHOWN_COLUMNS = 5, (0, 10, 20, 30, 40, 49, 51)


def run_demo(output: Path | None, certificate: Path | None) -> None:
    require_paths([output, certificate], [FERTILITY_FILE])
    table = read_table(FERTILITY_FILE, ReadOptions(header=True, standardize=True))
    if output is not None:
        table.require_writable(output)
    with Delivery() as delivery:
        with delivery.attempt("to standard output"):
            arguments = f"--rank {RANK} --nuclear {NUCLEAR:g} --standardize"
            say(f"{FERTILITY_CREDIT}.\n$ certlr certify completion fertility.csv {arguments}\n")
        problem = MatrixCompletion(table.data, RANK, nuclear=NUCLEAR)
        report = Inputs(table).recorded_in(certify(problem))
        with delivery.attempt("to standard output"):
            say(f"{report}\n")
            say("\n".join(_some_fills(report, table)))
        delivery.save(report, certificate)
        if output is not None:
            with delivery.attempt(f"the table to {output}"):
                write_filled(report, table, output)
        with tempfile.TemporaryDirectory() as folder:
            report.certificate.save(path := Path(folder) / "fertility.certlr")
            verdict = verify(path, data=FERTILITY_FILE)
        with delivery.attempt("to standard output"):
            outcome = "VALID" if verdict else "INVALID"
            say(f"\nCertificate saved and checked: {outcome}, {verdict.reason}.")
        if certificate is None:
            tell(
                "To keep the results: certlr demo --output filled.csv "
                "--certificate fertility.certlr"
            )
        if not verdict:
            raise click.exceptions.Exit(EXIT_INVALID)


def _some_fills(report: GapReport, table: Table) -> list[str]:
    filled = np.asarray(report.filled())
    labels = table.data.labels
    gaps = np.isnan(table.data.dense())
    lines = [f"{'Some fills (*)':<24}" + "".join(f"{labels.column(j):>7} " for j in SHOWN_COLUMNS)]
    for row in np.flatnonzero(gaps[:, 0])[:SHOWN_ROWS]:
        cells = (f"{filled[row, j]:7.2f}{'*' if gaps[row, j] else ' '}" for j in SHOWN_COLUMNS)
        lines.append(f"{labels.row(row):<24}{''.join(cells)}")
    return lines
