"""The names that a point's arrays have in saved files."""

from certlr.inputs.labels import Labels
from certlr.inputs.types import Arrays
from certlr.problems import ConicProblem, MatrixCompletion, Problem
from certlr.proof.check import checker_of
from certlr.solutions import (
    Assignment,
    Decomposition,
    InductiveFit,
    LowRank,
    OffsetFit,
    PredictiveFit,
    Solution,
)

OFFSETS = ("row_offsets", "column_offsets")


def point_arrays(point: Solution) -> Arrays:
    if isinstance(point, Assignment):
        arrays = {"x": point.x} | ({} if point.ray is None else {"ray": point.ray})
        for at, factors in enumerate(point.factors):
            arrays |= {f"left{at}": factors.left, f"right{at}": factors.right}
        return arrays
    if isinstance(point, Decomposition):
        return point_arrays(point.low_rank) | {"cells": point.cells, "values": point.values}
    if not isinstance(point, LowRank):
        return {"x": point}
    arrays = {"left": point.left, "right": point.right}
    if isinstance(point, OffsetFit):
        arrays |= {name: getattr(point, name) for name in OFFSETS}
    if isinstance(point, InductiveFit):
        arrays["loadings"] = point.loadings
    if isinstance(point, PredictiveFit):
        arrays["coefficients"] = point.coefficients
    return arrays


def read_point(problem: Problem, arrays: Arrays) -> Solution:
    """The inverse of `point_arrays`."""
    if isinstance(problem, ConicProblem):
        limits = range(len(problem.ranks))
        factors = tuple(LowRank(arrays[f"left{at}"], arrays[f"right{at}"]) for at in limits)
        return Assignment(arrays["x"], problem.variables, factors, arrays.get("ray"))
    if isinstance(problem, MatrixCompletion) and problem.offsets is not None:
        offsets = {name: arrays[name] for name in OFFSETS}
        return OffsetFit(arrays["left"], arrays["right"], Labels(), mean=problem.mean, **offsets)
    kind: type = checker_of(type(problem)).point_type
    if kind is Decomposition:
        low_rank = LowRank(arrays["left"], arrays["right"])
        return Decomposition(low_rank, arrays["cells"], arrays["values"])
    if kind is InductiveFit:
        return InductiveFit(arrays["left"], arrays["right"], loadings=arrays["loadings"])
    if kind is PredictiveFit:
        return PredictiveFit(arrays["left"], arrays["right"], coefficients=arrays["coefficients"])
    return LowRank(arrays["left"], arrays["right"]) if kind is LowRank else arrays["x"]
