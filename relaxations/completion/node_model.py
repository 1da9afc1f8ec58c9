"""The pattern bound with cuts on P, as a CVXPY model that is compiled once for many nodes."""

import threading

import cvxpy as cp
import numpy as np

from relaxations.completion.models import pattern_model
from relaxations.completion.pattern_groups import Groups
from relaxations.conic.solving import solve_node
from relaxations.node_ascent import Confined
from relaxations.row_spaces import Cuts

# A node takes milliseconds. This limit only guards against a solver that never ends.
NODE_SECONDS = 5.0

_latest = threading.local()


def node_model(key: object, groups: Groups) -> "NodeModel":
    """Each thread keeps the model of the search that `key` names, from one task to the next."""
    if getattr(_latest, "key", None) != key:
        _latest.model, _latest.key = NodeModel(groups), key
    model: NodeModel = _latest.model
    return model


class NodeModel:
    def __init__(self, groups: Groups) -> None:
        self._loss, self._base = groups.loss, pattern_model(groups)
        width, variables = groups.data.shape[1], self._base.variables
        self._projector = variables["P"]
        self._matrices = cp.Parameter((2 * width, width * width))
        self._limits = cp.Parameter(2 * width)
        self._cuts = [self._matrices @ cp.vec(self._projector, order="C") <= self._limits]
        if self._loss.nuclear:  # W₂ = (XᵀX)^½ has X's row space for its range, as P has.
            homogeneous = self._matrices[: width - self._loss.rank]
            self._cuts.append(homogeneous @ cp.vec(variables["W2"], order="C") <= 0)
        plain = self._base.problem
        self._problem = cp.Problem(plain.objective, plain.constraints + self._cuts)

    def solve(self, cuts: Cuts) -> Confined:
        """The bound is the solver's estimate."""
        matrices = np.einsum("tr,ri,rj->tij", cuts.weights, cuts.rows, cuts.rows)
        self._matrices.value, self._limits.value = matrices.reshape(len(matrices), -1), cuts.limits
        value = solve_node(self._problem, "clarabel", NODE_SECONDS)
        on_shift = np.zeros(cuts.rows.shape[1] - self._loss.rank)
        if self._loss.nuclear:
            on_shift = self._cuts[1].dual_value * self._loss.nuclear / 2
        multipliers = np.maximum(np.append(self._cuts[0].dual_value, on_shift), 0)
        return Confined(value, np.append(self._base.read(), multipliers), self._projector.value)
