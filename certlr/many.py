"""`certify_many`: one sensing matrix, and many vectors of measurements."""

from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from certlr.certification import certify
from certlr.problems import CompressedSensing
from certlr.problems.validation import InputError, finite_array
from certlr.report import GapReport, Status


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
    """Certify `CompressedSensing(matrix, b)` for each column b of `measurements`.

    `tolerance` is one number or one for each column. `options` go to each call of `certify`, so the
    time limit is for one column. An executor takes whole columns. After Ctrl-C the remaining
    columns get no time, and so only the bounds that cost nothing.
    """
    for name in ("candidate", "checkpoint"):
        if options.get(name) is not None:
            raise InputError(f"{name} is about one vector of measurements; use certify")
    vectors = finite_array("measurements", measurements, dimensions=2).T
    if np.shape(tolerance) not in ((), (len(vectors),)):
        raise InputError(f"tolerance must be one number or {len(vectors):,} of them")
    tolerances = np.broadcast_to(tolerance, len(vectors)).tolist()
    problems = []
    for vector, each in zip(vectors, tolerances, strict=True):
        problems.append(
            CompressedSensing(matrix, vector, tolerance=each, gamma=gamma, weights=weights)
        )
        problems[-1].share_matrix(problems[0])
    if executor is not None:
        options["progress"] = False
        return list(executor.map(partial(certify, **options), problems))
    return list(_in_turn(problems, options))


def _in_turn(problems: list[CompressedSensing], options: dict[str, Any]) -> Iterator[GapReport]:
    for problem in problems:
        report = certify(problem, **options)
        if report.status is Status.INTERRUPTED:
            options = options | {"time_limit": 0}
        yield report
