"""The names that a point's arrays have in saved files."""

from certlr.inputs.types import Arrays
from certlr.solutions import Decomposition, InductiveFit, LowRank, PredictiveFit, Solution


def point_arrays(point: Solution) -> Arrays:
    if isinstance(point, Decomposition):
        return point_arrays(point.low_rank) | {"cells": point.cells, "values": point.values}
    if not isinstance(point, LowRank):
        return {"x": point}
    arrays = {"left": point.left, "right": point.right}
    if isinstance(point, InductiveFit):
        arrays["loadings"] = point.loadings
    if isinstance(point, PredictiveFit):
        arrays["coefficients"] = point.coefficients
    return arrays


def read_point(kind: type, arrays: Arrays) -> Solution:
    """The inverse of `point_arrays`, for a point of this class."""
    if kind is Decomposition:
        low_rank = LowRank(arrays["left"], arrays["right"])
        return Decomposition(low_rank, arrays["cells"], arrays["values"])
    if kind is InductiveFit:
        return InductiveFit(arrays["left"], arrays["right"], loadings=arrays["loadings"])
    if kind is PredictiveFit:
        return PredictiveFit(arrays["left"], arrays["right"], coefficients=arrays["coefficients"])
    return LowRank(arrays["left"], arrays["right"]) if kind is LowRank else arrays["x"]
