"""The pattern bound with cuts on P, as a CVXPY model that is compiled once for many nodes."""

import threading

import cvxpy as cp
import numpy as np

from relaxations.completion_models import pattern_model
from relaxations.conic import solve_model
from relaxations.node_ascent import LinearCuts
from relaxations.pattern_groups import Groups
from relaxations.spectral_penalty import SpectralPenalty
from relaxations.subspace_nodes import Confined

NODE_SECONDS = 5.0

_latest = threading.local()


def confined_model(key: object, groups: Groups, penalty: SpectralPenalty) -> "ConfinedPatternModel":
    """Each thread keeps the model of the search that `key` names, from one task to the next."""
    if getattr(_latest, "key", None) != key:
        _latest.model, _latest.key = ConfinedPatternModel(groups, penalty), key
    return _latest.model


class ConfinedPatternModel:
    """Its witnesses have as many loans as columns."""

    def __init__(self, groups: Groups, penalty: SpectralPenalty) -> None:
        self._groups, self._nuclear = groups, penalty.nuclear
        self._base = pattern_model(groups, ridge=penalty.ridge, nuclear=penalty.nuclear)
        width, variables = groups.data.shape[1], self._base.variables
        self._matrices, self._limits = (
            cp.Parameter((2 * width, width * width)),
            cp.Parameter(2 * width),
        )
        self._cuts = [self._matrices @ cp.vec(variables["P"], order="C") <= self._limits]
        if penalty.nuclear:  # W₂ = (XᵀX)^½ has X's row space for its range, as P has.
            inner = self._matrices[: width - groups.rank] @ cp.vec(variables["W2"], order="C")
            self._cuts.append(inner <= 0)
        plain = self._base.problem
        self._problem = cp.Problem(plain.objective, plain.constraints + self._cuts)

    def solve(self, cuts: LinearCuts) -> Confined:
        """The bound is the solver's estimate. Raises `ArithmeticError` if it has none."""
        matrices = np.einsum("tr,ri,rj->tij", cuts.weights, cuts.rows, cuts.rows)
        self._matrices.value, self._limits.value = matrices.reshape(len(matrices), -1), cuts.limits
        outcome = solve_model(self._problem, "clarabel", NODE_SECONDS, {})
        if outcome.value is None:
            raise ArithmeticError(outcome.status)
        lending, shift = self._base.multipliers()
        steering = np.zeros(cuts.rows.shape[1] - self._groups.rank)
        if self._nuclear:
            steering = self._cuts[1].dual_value * self._nuclear / 2
        entries = [] if shift is None else shift
        multipliers = np.maximum(np.append(self._cuts[0].dual_value, steering), 0)
        witness = np.concatenate([lending.ravel(), entries, multipliers])
        return Confined(outcome.value, witness, self._base.variables["P"].value)
