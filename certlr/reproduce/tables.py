"""An experiment's rows as text, with each published figure in brackets after ours."""

import math
from collections.abc import Iterator, Sequence

from certlr.reproduce.experiments import Row


def table_lines(rows: Sequence[Row]) -> Iterator[str]:
    """One table for each group of columns, and then why any row is missing."""
    done = [row for row in rows if row.refusal is None]
    groups: dict[str, list[str]] = {}
    for heading in done[0].ours if done else ():
        groups.setdefault(heading.rpartition(": ")[0], []).append(heading)
    for group, headings in groups.items():
        lines = [[*done[0].setting, *(heading.rpartition(": ")[2] for heading in headings)]]
        for row in done:
            lines.append([*map(_setting, row.setting.values()), *(_cell(row, h) for h in headings)])
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        yield from ["", f"  {group}"] if group else [""]
        for cells in lines:
            yield "  " + "  ".join(map(str.rjust, cells, widths))
    for row in rows:
        if row.refusal is not None:
            setting = ", ".join(f"{name} {_setting(value)}" for name, value in row.setting.items())
            yield f"  Not run at {setting}: {row.refusal}."


def _setting(value: float) -> str:
    return f"{value:,}"


def _cell(row: Row, heading: str) -> str:
    value = row.ours[heading]
    ours = (
        "none" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
    )
    return f"{ours} [{row.published[heading]}]" if heading in row.published else ours
