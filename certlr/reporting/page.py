"""A report as one self-contained HTML page."""

import base64
import html
import io
import os
import shlex
import warnings
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

from certlr.extras import optional
from certlr.reporting import plots
from certlr.reporting.status import Status
from certlr.reporting.text import gap_text, printable
from certlr.saving import atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from certlr.reporting.report import GapReport

PAGE = Path(__file__).with_name("page.html")
#: On such a screen the panels of a plot stand below one another, each of this size in inches.
NARROW, PANEL_WIDTH, PANEL_HEIGHT = "(max-width: 40rem)", 3.8, 2.8


def write_page(
    report: "GapReport", path: str | os.PathLike[str], certificate: str | os.PathLike[str] | None
) -> None:
    source = report.certificate.source
    words = ["certlr", "verify", os.path.basename(certificate or "CERTIFICATE")]
    for record in [source, *source.get("companions", [])] if source else []:
        words += ["--data", str(record["file"])]
    text = Template(PAGE.read_text(encoding="utf-8")).substitute(
        narrow=NARROW,
        verdict=_headline(report),
        figures=report._repr_html_(),
        bounds=_picture(plots.bounds(report), "Both bounds and their gap over time"),
        fit=_picture(plots.fit(report), "The data beside the answer"),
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


def _picture(figure: "Figure", description: str) -> str:
    wide = _embedded(figure)
    panels = [axis for axis in figure.axes if axis.get_subplotspec() is not None]
    column = figure.add_gridspec(len(panels), 1)
    for at, axis in enumerate(panels):
        axis.set_subplotspec(column[at])
    figure.set_size_inches(PANEL_WIDTH, PANEL_HEIGHT * len(panels))
    source = f'<source media="{NARROW}" srcset="{_embedded(figure)}">'
    optional("matplotlib.pyplot", "plot", "plotting").close(figure)
    return f'<picture>{source}<img alt="{description}" src="{wide}"></picture>'


def _embedded(figure: "Figure") -> str:
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # A label may have letters that the font lacks.
        figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
