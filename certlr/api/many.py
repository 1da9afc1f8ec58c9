"""`certify_many`: one sensing matrix, and many vectors of measurements."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from certlr.api.certification import certify
from certlr.api.choices import seconds
from certlr.engine.remote import Spread, spread
from certlr.inputs.arrays import finite_array
from certlr.inputs.tables import frame_values, in_order_of, is_frame
from certlr.problems.sensing import CompressedSensing
from certlr.problems.validation import InputError
from certlr.reporting.report import GapReport, with_fault
from certlr.reporting.status import Status


def certify_many(
    matrix: Any,
    measurements: Any,
    *,
    tolerance: Any = None,
    gamma: float | None = None,
    weights: Any = 1.0,
    executor: Executor | None = None,
    **options: Any,
) -> list[GapReport]:
    """Certify `CompressedSensing(matrix, b)` for each column b of the measurements.

    After Ctrl-C the unfinished columns get no time, and so only the bounds that cost nothing.

    Parameters
    ----------
    matrix : array or DataFrame
        The sensing matrix that all columns share.
    measurements : array or DataFrame
        A column for each signal.
    tolerance : float or sequence of float, optional
        One number, or one for each column.
    gamma, weights
        As for `CompressedSensing`.
    executor : concurrent.futures.Executor, optional
        Certifies several columns at once.
    **options
        These go to each call of `certify`, so the time limit is for one column.

    Returns
    -------
    list of GapReport
        One for each column.

    Examples
    --------
    >>> matrix = np.random.default_rng(0).normal(size=(6, 10))
    >>> reports = certlr.certify_many(matrix, 3 * matrix[:, [2, 7]], tolerance=1e-6)
    >>> [np.flatnonzero(report.solution).tolist() for report in reports]
    [[2], [7]]
    """
    for name in ("candidate", "checkpoint"):
        if options.get(name) is not None:
            raise InputError(f"{name} is about one vector of measurements; use certify")
    if is_frame(matrix):
        measurements = in_order_of("measurements", measurements, matrix.index)
    if is_frame(measurements):
        tolerance = in_order_of("tolerance", tolerance, measurements.columns)
        measurements = frame_values("measurements", measurements)
    vectors = finite_array("measurements", measurements, dimensions=2).T
    if np.shape(tolerance) not in ((), (len(vectors),)):
        raise InputError(f"tolerance must be one number or {len(vectors):,} of them")
    tolerances = np.broadcast_to(tolerance, len(vectors)).tolist()
    problems = []
    for vector, each in zip(vectors, tolerances, strict=True):
        problems.append(
            CompressedSensing(matrix, vector, tolerance=each, gamma=gamma, weights=weights)
        )
        # All hold one copy of their equal matrices, to save memory.
        object.__setattr__(problems[-1], "matrix", problems[0].matrix)
    done: Spread[GapReport] = Spread([None] * len(problems), False, None)
    if executor is not None:
        options["progress"] = False
        limit = seconds(options.get("time_limit", 60.0))
        done = spread(executor, partial(certify, **options), problems, limit)
    reports, interrupted = [], done.interrupted
    for problem, report in zip(problems, done.results, strict=True):
        if report is None:
            report = None if interrupted else _unless_interrupted(problem, options)
            interrupted = report is None or report.status is Status.INTERRUPTED
            report = with_fault(report or _without_time(problem, options), done.fault)
        reports.append(report)
    return reports


def _unless_interrupted(problem: CompressedSensing, options: dict[str, Any]) -> GapReport | None:
    """Ctrl-C may also come just before or after the solve, where `certify` lets it through."""
    try:
        return certify(problem, **options)
    except KeyboardInterrupt:
        return None


def _without_time(problem: CompressedSensing, options: dict[str, Any]) -> GapReport:
    options = dict(options, time_limit=0)
    report = certify(problem, **options)
    if report.status is not Status.TIME_LIMIT:
        return report
    advice = "The run was interrupted before this column was done; both bounds hold as they stand."
    return replace(report, status=Status.INTERRUPTED, advice=advice)
