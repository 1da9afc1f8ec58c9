"""Branching on which entries of a model's x are zero, with the perspective bound at each node."""

import math
from typing import NamedTuple

import numpy as np

from heuristics.arrays import Bytes, Floats
from heuristics.conic import supports
from heuristics.conic.loss import ConicLoss, Values
from heuristics.iterates import Context, Evidence, Iterates
from relaxations.branching import EMPTY, FREE, IN, OUT, Frame, Halves, NodeByNode, Solved, Tree
from relaxations.conic import node_kernels as kernels
from relaxations.conic.curvature import Curvature
from relaxations.conic.entry_costs import NEGATIVE, POSITIVE
from relaxations.conic.nodes import entries_of, new_node, solve_by_cones, system_of

# The most looks at a node, and at one that must be solved to the end.
NODE_LOOKS, EXACT_LOOKS = 30, 300
# A node's solve ends once going on would gain under this share of what its bound lacks.
NODE_PATIENCE = 0.1
# No node is solved for a smaller gap than this.
LEAST_GAP = 1e-8
# Rounding a witness to single precision costs up to this share of the objective's terms. It is
# done if that is under the second share of the gap. In double precision the third share is lost.
SINGLE_LOSS, SHARE_OF_GAP, DOUBLE_LOSS = 3e-7, 0.05, 1e-11


class _Relaxed(NamedTuple):
    node: kernels.Node
    #: The next solve's warm start.
    start: Floats
    bound: float
    #: An estimate of the relaxation's value.
    value: float


#: A solved node, and the code of its split.
_Guide = tuple[_Relaxed, int]


class SupportBrancher(NodeByNode[Values, _Guide]):
    """A state is a region and ADMM's warm start."""

    # Such a tree's bound can stand still for long, and then close quickly.
    warm_up = math.inf

    def __init__(self, loss: ConicLoss, curvature: Curvature, context: Context[Values]) -> None:
        self._loss, self.curvature = loss, curvature
        self._entries, self._system = entries_of(loss, curvature), system_of(loss, curvature)
        self.is_compiled = self._system is not None
        #: The rows that have multipliers.
        self.rows = np.flatnonzero(
            ~loss.is_simple | loss.cones.is_equation | (not self.is_compiled)
        )
        self.frame: Frame = {
            name: np.atleast_1d(part) * 1.0 for name, part in curvature._asdict().items()
        }
        self.witness_size = 1 + loss.width + len(self.rows) + len(loss.most)
        self._warm_size = (self.witness_size - 1) * self.is_compiled
        self.root = self._state(np.where(loss.is_counted, FREE, IN), np.zeros(self._warm_size))
        terms = 0.0 if context.best is None else _terms(loss, context.best.x)
        is_single = 0 < SINGLE_LOSS * terms <= SHARE_OF_GAP * context.gap * abs(context.upper)
        self._type = np.float32 if is_single and self.is_compiled else np.float64
        self._patience = SHARE_OF_GAP * max(context.gap, LEAST_GAP)
        self._leeway = terms * (SINGLE_LOSS if self._type is np.float32 else DOUBLE_LOSS)

    def relax(self, state: Bytes, cutoff: float, patience: float, looks: int) -> _Relaxed:
        region, warm = np.split(state, [self._loss.width])
        start = warm.view(np.float32).astype(np.float64)
        if self._system is None:
            return self._by_cones(region.copy(), start)
        node = new_node(region.copy(), start, len(self.rows))
        bound, value = kernels.solve_node(
            self._system, self._entries, node, cutoff + self._leeway, patience, looks
        )
        return _Relaxed(node, start, bound - self._leeway, value)

    def exactly(self, state: Bytes, cutoff: float, *, trusts_admm: bool = True) -> _Relaxed:
        """ADMM if it converges. Clarabel is slower, but is sure to, and tells an empty node."""
        patience = self._patience
        first = self.relax(state, cutoff, patience, EXACT_LOOKS)
        has_converged = abs(first.value - first.bound) <= 2 * (
            patience * abs(first.bound) + self._leeway
        )
        if (has_converged and trusts_admm) or first.bound >= cutoff or not self.is_compiled:
            return first
        return max(
            first, self._by_cones(first.node.region, first.start), key=lambda each: each.bound
        )

    def bound(self, state: Bytes, cutoff: float) -> Solved[Values, _Guide]:
        relaxed = self.relax(state, cutoff, NODE_PATIENCE, NODE_LOOKS)
        if relaxed.bound >= cutoff:
            return Solved(relaxed.bound, self._witness(relaxed))
        if self.is_compiled and self._has_nothing_to_split(relaxed.node):
            relaxed = self._finished(relaxed, cutoff)
            if relaxed.bound >= cutoff:
                return Solved(relaxed.bound, self._witness(relaxed))
        may_narrow = self.is_compiled and cutoff < EMPTY
        room = cutoff - relaxed.bound + self._leeway if may_narrow else np.inf
        code, narrows = kernels.narrow_and_choose(self._entries, relaxed.node, room)
        node, witness = relaxed.node, self._witness(relaxed)
        solved = Solved[Values, _Guide](relaxed.bound, witness, (relaxed, code), narrows=narrows)
        used = np.count_nonzero(node.shares[self._loss.is_counted] > supports.NEGLIGIBLE)
        if used > self._loss.most.sum() + 1:
            return solved
        promise = relaxed.value if code >= 0 else relaxed.bound
        return solved._replace(hint=Values(node.point), promise=promise, is_last_chance=code < 0)

    def split(self, state: Bytes, guide: _Guide | None) -> Halves | None:
        width = self._loss.width
        if guide is None:
            region, warm = state[:width].copy(), np.zeros(self._warm_size)
            code = int(np.argmax(region == FREE)) if (region == FREE).any() else -1
        else:
            region, warm, code = guide[0].node.region, guide[0].start, guide[1]
        if code < 0:
            return None
        first, second = self._state(region, warm), self._state(region, warm)
        first[code % width], second[code % width] = (
            (OUT, IN) if code < width else (NEGATIVE, POSITIVE)
        )
        return code, first, second

    def follow(self, hint: Values, context: Context[Values]) -> Iterates[Values]:
        before = context.upper
        for iterate in supports.descend(self._loss, hint.x, context.budget):
            yield iterate
            if context.upper >= before:
                return

    def evidence(self, tree: Tree) -> Evidence:
        cones = self._loss.cones
        kept = self.rows[(cones.equations <= self.rows) & (self.rows < cones.linear)]
        shared = {**self.curvature._asdict(), "inequalities": kept - cones.equations}
        return Evidence("tree", tree._asdict() | shared)

    def _has_nothing_to_split(self, node: kernels.Node) -> bool:
        """Whether the relaxed point takes each entry whole or not at all, as at any leaf."""
        shares = node.shares[node.region == FREE]
        return bool(((shares == 0) | (shares == 1)).all())

    def _finished(self, relaxed: _Relaxed, cutoff: float) -> _Relaxed:
        """For a node that splitting cannot help.

        ADMM can seem to converge well short of the optimum if the node is empty or nearly so.
        """
        state = self._state(relaxed.node.region, relaxed.start)
        return self.exactly(state, cutoff, trusts_admm=False)

    def _by_cones(self, region: Bytes, start: Floats) -> _Relaxed:
        rows = len(self._loss.shift)
        node = new_node(region, np.zeros(len(region) + rows + len(self._loss.most)), rows)
        bound, value = solve_by_cones(self._loss, self.curvature, self._entries, node)
        node = node._replace(best_duals=node.best_duals[self.rows])
        return _Relaxed(node, start, bound - self._leeway, value)

    def _witness(self, relaxed: _Relaxed) -> Floats:
        node = relaxed.node
        parts = [relaxed.bound >= EMPTY], node.centre, node.best_duals, node.best_prices
        with np.errstate(over="ignore"):
            return np.concatenate(parts, dtype=self._type)

    def _state(self, region: Bytes, warm: Floats) -> Bytes:
        return np.concatenate(
            [region, warm.astype(np.float32).view(np.int8)], dtype=np.int8, casting="unsafe"
        )


def _terms(loss: ConicLoss, x: Floats) -> float:
    """How large the objective's terms in x are."""
    sizes = np.abs(x)
    return float(
        sizes @ (abs(loss.quadratic) @ sizes + np.abs(loss.linear)) + loss.curvatures @ x**2
    )
