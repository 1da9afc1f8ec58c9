"""`certlr demo`: a real table, from file to verified certificate."""

import tempfile
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from certlr.certification import certify
from certlr.cli.filling import write_filled
from certlr.cli.shared import require_writable
from certlr.cli.terminal import say, tell
from certlr.datasets.bundled import FERTILITY_CREDIT, FERTILITY_FILE
from certlr.files import ReadOptions, read_table
from certlr.problems import MatrixCompletion
from certlr.verification import verify

RANK, NUCLEAR = 2, 4.0
SHOWN_ROWS, SHOWN_COLUMNS = 5, (0, 10, 20, 30, 40, 49, 51)


def run_demo(output: Path | None, certificate: Path | None) -> None:
    require_writable([output], [FERTILITY_FILE], {"certificate": certificate})
    table = read_table(FERTILITY_FILE, ReadOptions(header=True, standardize=True))
    say(f"{FERTILITY_CREDIT}.")
    arguments = f"--rank {RANK} --nuclear {NUCLEAR:g} --standardize"
    say(f"$ certlr certify completion fertility.csv {arguments}\n")
    report = certify(MatrixCompletion(table.data, RANK, nuclear=NUCLEAR))
    say(str(report))

    filled, labels, gaps = (
        np.asarray(report.filled()),
        table.data.labels,
        np.isnan(table.data.dense()),
    )
    say(f"\n{'Some fills (*)':<24}" + "".join(f"{labels.column(j):>7} " for j in SHOWN_COLUMNS))
    for row in np.flatnonzero(gaps[:, 0])[:SHOWN_ROWS]:
        cells = (f"{filled[row, j]:7.2f}{'*' if gaps[row, j] else ' '}" for j in SHOWN_COLUMNS)
        say(f"{labels.row(row):<24}{''.join(cells)}")

    with tempfile.TemporaryDirectory() as folder:
        path = certificate or Path(folder) / "fertility.certlr"
        replace(report.certificate, source=table.source()).save(path)
        verdict = verify(path, data=FERTILITY_FILE)
    say(f"\nCertificate saved and checked: {'VALID' if verdict else 'INVALID'}, {verdict.reason}.")
    if certificate is None:
        tell("To keep the results: certlr demo --output filled.csv --certificate fertility.certlr")
    if output is not None:
        write_filled(report, table, output)
    if not verdict:
        raise click.exceptions.Exit(1)
