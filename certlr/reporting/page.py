"""A report as one self-contained HTML page."""

import base64
import html
import io
import os
import shlex
import warnings
from typing import TYPE_CHECKING

from certlr.extras import optional
from certlr.reporting import plots
from certlr.reporting.status import Status
from certlr.reporting.text import gap_text, printable
from certlr.saving import atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from certlr.reporting.report import GapReport

PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>certlr report</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem
}} img {{ max-width: 100% }} th {{ padding-right: 1rem }} caption {{ text-align: left; color: #555
}} pre {{ background: #f3f3f3; padding: .8rem; white-space: pre-wrap }} </style></head><body>
<h1>{verdict}</h1> {figures} <h2>The bounds over time</h2> <img alt="Both bounds and their gap over
time" src="{bounds}"> <h2>The answer</h2> <img alt="The data beside the answer" src="{fit}">
<h2>Check it yourself</h2> <p>This page proves nothing by itself; the certificate does. {saving}</p>
<pre>{command}</pre> <p>That recomputes both bounds with no solver. They say how well the answer
minimises the stated objective, and not that it is unique or predicts well.</p> </body></html>
"""


def write_page(
    report: "GapReport", path: str | os.PathLike[str], certificate: str | os.PathLike[str] | None
) -> None:
    source = report.certificate.source
    words = ["certlr", "verify", os.path.basename(certificate or "CERTIFICATE")]
    for record in [source, *source.get("companions", [])] if source else []:
        words += ["--data", str(record["file"])]
    text = PAGE.format(
        verdict=_headline(report),
        figures=report._repr_html_(),
        bounds=_embedded(plots.bounds(report)),
        fit=_embedded(plots.fit(report)),
        saving="Run:" if certificate else "Save it with <code>--certificate</code>, and then run:",
        command=html.escape(printable(shlex.join(words))),
    )
    with atomic_write(path) as file:
        file.write(text.encode())


def _headline(report: "GapReport") -> str:
    if report.status is Status.INFEASIBLE:
        return "Proven infeasible"
    if report.status is Status.UNBOUNDED:
        return "Proven unbounded"
    if report.status is Status.OPTIMAL:
        return f"Proven optimal, to a gap of {gap_text(report.gap)}"
    if report.solution is None:
        return "Not proven optimal or infeasible: no answer was found"
    return f"Not proven optimal: a gap of {gap_text(report.gap)} remains"


def _embedded(figure: "Figure") -> str:
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # A label may have letters that the font lacks.
        figure.savefig(buffer, format="png", dpi=110)
    optional("matplotlib.pyplot", "plot", "plotting").close(figure)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
