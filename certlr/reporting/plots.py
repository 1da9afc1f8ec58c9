"""The functions behind `certlr.plots`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from certlr.extras import optional
from certlr.problems.base import MatrixProblem
from certlr.problems.conic import ConicProblem
from certlr.problems.observations import Observations
from certlr.problems.sparse_regression import SparseRegression
from certlr.problems.validation import InputError
from certlr.reporting.text import printable
from heuristics.arrays import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from certlr.api.relaxation import Relaxation
    from certlr.reporting.report import GapReport

# A larger table is shown by evenly spaced rows and columns.
MOST_SHOWN, MOST_LABELS, MOST_BICLIQUES, MOST_VARIABLES = 400, 10, 10, 3
# A path shows this many of the columns that its models use.
MOST_COLUMNS = 25


def bounds(report: "GapReport") -> "Figure":
    """Draw both proven bounds over time, and the gap between them.

    Parameters
    ----------
    report : GapReport
        From `certify`.

    Examples
    --------
    >>> report = certlr.certify(certlr.MatrixCompletion([[1, 2], [3, 5], [2, None]], rank=1))
    >>> [axis.get_ylabel() for axis in certlr.plots.bounds(report).axes]
    ['objective', 'proven gap']
    """
    figure, (values, gaps) = _figure(2)
    steps = [
        *report.history[1:],
        *(last._replace(seconds=report.seconds) for last in report.history[-1:]),
    ]
    seconds, lower, upper, gap = np.array([step[:4] for step in steps]).reshape(-1, 4).T
    meanings = ("proven", "the answer") if report.problem.is_maximised else ("the answer", "proven")
    for series, name in ((upper, f"upper: {meanings[0]}"), (lower, f"lower: {meanings[1]}")):
        values.step(
            seconds,
            np.where(np.isfinite(series), series, np.nan),
            where="post",
            label=name,
            marker=".",
        )
    values.set(xlabel="seconds", ylabel="objective")
    values.legend()
    gaps.step(seconds, np.clip(gap, 1e-16, 1), where="post", marker=".", color="C2")
    gaps.set(xlabel="seconds", ylabel="proven gap", yscale="log")
    for axis in (values, gaps):
        axis.locator_params("x", nbins=4)
    return figure


def path(frame: "pd.DataFrame") -> "Figure":
    """Draw the proven gap and the held-out error along a path, side by side.

    For a regression it also draws R², and which columns each model uses.

    Parameters
    ----------
    frame : pandas.DataFrame
        From `certify_path`.

    Examples
    --------
    >>> problem = certlr.MatrixCompletion([[1, 2], [3, 5], [2, None]], rank=1)
    >>> figure = certlr.plots.path(certlr.certify_path(problem, "nuclear", [1.0, 0.1]))
    >>> [axis.get_ylabel() for axis in figure.axes]
    ['proven gap', 'held-out RMSE']
    """
    reports, name = list(frame.get("report", [])), frame.columns[0]
    is_regression = bool(reports) and all(
        isinstance(report.problem, SparseRegression) and report.solution is not None
        for report in reports
    )
    values, proven = frame[name], frame.status == "OPTIMAL"
    spread = len(values) > 0 and values.min() > 0 and values.max() > 20 * values.min()
    panels = {"proven gap": (gaps := frame.gap.clip(1e-16, 1))}
    if frame.held_out_error.notna().any():
        panels["held-out RMSE"] = frame.held_out_error
    if is_regression:
        panels["R²"] = frame.report.map(lambda report: report.r_squared).astype(float)
    figure, axes = _figure(len(panels) + is_regression)
    if is_regression:
        _chosen_columns(axes[-1], reports, values)
    spread &= name != "sparsity"
    for axis, (title, series) in zip(axes, panels.items(), strict=False):
        axis.plot(values, series, "o-", markerfacecolor="white")
        axis.plot(values[proven], series[proven], "o", color="C0", label="proven optimal")
        axis.set(xlabel=name, ylabel=title, xscale="log" if spread else "linear")
    # Gaps that are all closed differ only by rounding, which a tight axis would magnify.
    axes[0].set(yscale="log", ylim=(np.min(gaps.to_numpy(), initial=1.0) / 10, 2))
    axes[0].legend()
    return figure


def _chosen_columns(axis: "Axes", reports: list["GapReport"], values: "pd.Series") -> None:
    """The columns in the order in which they first enter, red where negative and blue where not."""
    signs, problem = np.sign([report.solution for report in reports]).T, reports[0].problem
    assert isinstance(problem, SparseRegression)
    used = np.flatnonzero(signs.any(axis=1))
    used = used[np.argsort(np.abs(signs[used]).argmax(axis=1), kind="stable")][:MOST_COLUMNS]
    if len(used):
        axis.imshow(
            signs[used], "RdBu", vmin=-1.3, vmax=1.3, aspect="auto", interpolation="nearest"
        )
    names = [printable(problem.labels.column(at))[:14] for at in used]
    axis.set_yticks(range(len(used)), names, fontsize=7, parse_math=False)
    ticks = range(0, len(values), -(-len(values) // MOST_LABELS))
    axis.set_xticks(ticks, [f"{values.iloc[at]:.3g}" for at in ticks])
    axis.set(xlabel=str(values.name), title="columns in use (red if negative)")


def fit(report: "GapReport") -> "Figure":
    """Draw the data beside the fit and the outliers or errors, or for a vector, x and its fit.

    For a model it draws the largest variables.

    Parameters
    ----------
    report : GapReport
        From `certify`.

    Examples
    --------
    >>> report = certlr.certify(certlr.MatrixCompletion([[1, 2], [3, 5], [2, None]], rank=1))
    >>> [axis.get_title() for axis in certlr.plots.fit(report).axes[:3]]
    ['data (gaps are grey)', 'low-rank fit', 'errors']
    """
    problem: Any = report.problem
    solution = report.solution
    if isinstance(problem, ConicProblem):
        return _variables(solution or {})
    if solution is None or isinstance(solution, np.ndarray):
        figure, (entries, agreement) = _figure(2)
        point = np.zeros(problem.shape[1]) if solution is None else solution
        _stems(entries, point)
        entries.set(xlabel="column", ylabel="x")
        if problem.labels.columns is not None and np.count_nonzero(point) <= MOST_COLUMNS:
            names = [printable(problem.labels.column(at))[:14] for at in np.flatnonzero(point)]
            entries.set_xticks(np.flatnonzero(point), names, rotation=90, parse_math=False)
        intercept, observed = getattr(report, "intercept", 0.0), problem.right_side
        agreement.plot(observed, problem.matrix @ point + intercept, ".")
        agreement.axline((observed[0], observed[0]), slope=1, color="grey", linewidth=0.5)
        agreement.set(xlabel="b", ylabel="Ax + c" if intercept else "Ax")
        return figure
    rows, columns, table = _shown(problem.data)
    low_rank = getattr(solution, "low_rank", solution)
    fitted = low_rank.whole.left[rows] @ low_rank.whole.right[columns].T
    split = low_rank is not solution
    rest = solution.sparse[rows][:, columns].toarray() if split else table - fitted
    known = table[~np.isnan(table)]
    low, high = np.percentile(known, [0.5, 99.5]) if len(known) else (0, 1)
    size = np.abs(np.nan_to_num(rest)).max() or 1.0
    panels = [
        ("data (gaps are grey)", table, "viridis", low, high),
        ("low-rank fit", fitted, "viridis", low, high),
        ("outliers" if split else "errors", rest, "RdBu_r", -size, size),
    ]
    figure, axes = _figure(3)
    for axis, (title, values, colours, least, most) in zip(axes, panels, strict=True):
        axis.set(title=title, facecolor="lightgrey")
        figure.colorbar(
            axis.imshow(
                values, colours, vmin=least, vmax=most, aspect="auto", interpolation="nearest"
            )
        )
        _label(axis, problem.data, rows, columns)
    return figure


def bicliques(relaxation: "Relaxation") -> "Figure":
    """Draw the first few bicliques of a facial reduction, in colours, on the observed entries.

    Parameters
    ----------
    relaxation : Relaxation
        From `relax(problem, "facial-reduction")`.

    Examples
    --------
    >>> sample = certlr.datasets.normal_completion(30, 40, 1, observed=0.6)
    >>> relaxation = certlr.relax(certlr.NuclearNormCompletion(sample.data), "facial-reduction")
    >>> len(certlr.plots.bicliques(relaxation).axes)
    1
    """
    if not isinstance(relaxation.problem, MatrixProblem):
        raise InputError(f"{relaxation.problem.name} has no bicliques")
    data = relaxation.problem.data
    (rows, columns, table), (figure, (axis,)) = _shown(data), _figure(1)
    axis.imshow(~np.isnan(table), "Greys", vmin=0, vmax=5, aspect="auto", interpolation="nearest")
    colours = np.full(table.shape, np.nan)
    for at, biclique in enumerate(relaxation.bicliques[:MOST_BICLIQUES]):
        colours[np.ix_(np.isin(rows, biclique.rows), np.isin(columns, biclique.columns))] = at
    axis.imshow(
        colours, "turbo", vmin=-1, vmax=MOST_BICLIQUES, aspect="auto", interpolation="nearest"
    )
    count = len(relaxation.bicliques)
    axis.set_title(f"{min(count, MOST_BICLIQUES)} of {count:,} bicliques, on the observed entries")
    axis.set(xlabel="column", ylabel="row")
    _label(axis, data, rows, columns)
    return figure


def _variables(solution: Mapping[str, Floats]) -> "Figure":
    """The largest few: a matrix as an image, and anything else entry by entry."""
    shown = sorted(solution.items(), key=lambda item: -item[1].size)[:MOST_VARIABLES]
    figure, axes = _figure(max(len(shown), 1))
    for axis, (name, values) in zip(axes, shown, strict=False):
        axis.set_title(printable(name)[:40], parse_math=False)
        if values.ndim == 2 and min(values.shape) > 1:
            size = np.abs(values).max() or 1.0
            figure.colorbar(
                axis.imshow(
                    values, "RdBu_r", vmin=-size, vmax=size, aspect="auto", interpolation="nearest"
                )
            )
        else:
            _stems(axis, values.ravel())
            axis.set(xlabel="entry")
    return figure


def _stems(axis: "Axes", point: Floats) -> None:
    axis.plot(np.where(point != 0, point, np.nan), "o")
    axis.vlines(np.arange(len(point)), 0, point)
    axis.axhline(0, color="grey", linewidth=0.5)


def _figure(panels: int) -> tuple["Figure", list["Axes"]]:
    pyplot = optional("matplotlib.pyplot", "plot", "plotting")
    figure, axes = pyplot.subplots(
        1, panels, figsize=(3.2 + 2.6 * panels, 3.4), layout="constrained", squeeze=False
    )
    return figure, list(axes[0])


def _shown(data: Observations) -> tuple[Integers, Integers, Floats]:
    rows, columns = (np.arange(0, side, -(-side // MOST_SHOWN)) for side in data.shape)
    entries, table = (
        data.sparse()[rows][:, columns].tocoo(),
        np.full((len(rows), len(columns)), np.nan),
    )
    table[entries.row, entries.col] = entries.data
    return rows, columns, table


def _label(axis: "Axes", data: Observations, rows: Integers, columns: Integers) -> None:
    sides = (
        (axis.set_yticks, rows, data.labels.row, 0),
        (axis.set_xticks, columns, data.labels.column, 90),
    )
    for set_ticks, shown, name, rotation in sides:
        places = np.arange(0, len(shown), -(-len(shown) // MOST_LABELS))
        names = [printable(name(shown[at]))[:14] for at in places]
        set_ticks(places, names, rotation=rotation, fontsize=7, parse_math=False)
