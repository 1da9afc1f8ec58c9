"""What a problem hands the driver: how to bound a node and how to split one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from certlr.problems.validation import Floats, Integers
from certlr.proof.evidence import Witness
from certlr.proof.tree import LEAF, NO_WITNESS
from certlr.run import Run

#: `bound` is what the node's own witness gives, or -inf. A split node's children are `child` and
#: `child + 1`. `narrows` says that its witness also fixed variables, so the checker needs it.
NODE = np.dtype(
    [("bound", "f8"), ("split", "i4"), ("child", "i4"), ("uses", "i4"), ("narrows", "i4")]
)
UNSOLVED = (-np.inf, LEAF, 0, NO_WITNESS, 0)


class Task(NamedTuple):
    """Explore below some open nodes, depth first. Bounds are in the checker's units."""

    #: One row of bytes for each node: its region and a warm start.
    states: Any
    #: The best bound on each one's path.
    floors: Floats
    #: A point is worth a hint if it seems to cost less than this.
    worthwhile: float
    #: A node whose bound reaches this is closed.
    cutoff: float
    #: A new node whose floor reaches this is left open, since others are more urgent.
    horizon: float
    #: The most nodes to solve.
    budget: int


class Subtree(NamedTuple):
    #: Of dtype `NODE`, starting with the task's own. All indices are into this subtree.
    nodes: Any
    witnesses: Any
    open_nodes: Integers
    open_floors: Floats
    open_states: Any
    solved: int
    #: Anything from which a better point may follow, or None.
    hint: Any


class Brancher(ABC):
    """It is sent to workers, so it must pickle, and must not change once made."""

    #: The state of the whole problem.
    root: Any
    witness_size: int
    #: A search that nobody asked for is not judged hopeless before this many nodes.
    warm_up = 0

    @abstractmethod
    def explore(self, task: Task) -> Subtree: ...

    @abstractmethod
    def certificate(
        self, splits: Integers, uses: Integers, witnesses: Any, level: float
    ) -> Witness:
        """The tree as the problem's checker wants it."""

    def frame(self) -> dict[str, Any]:
        """Arrays that give the states and splits their meaning. A checkpoint keeps them."""
        return {}


class Solved(NamedTuple):
    bound: float
    witness: Floats | None
    #: Whatever `split` wants to know.
    detail: Any = None
    #: The estimated objective of a point, and a hint from which to build it.
    found: tuple[float, Any] | None = None


class NodeByNode(Brancher):
    """For problems whose nodes are slow enough to be visited from Python."""

    @abstractmethod
    def bound(self, state: Any, cutoff: float) -> Solved: ...

    @abstractmethod
    def split(self, state: Any, detail: Any) -> tuple[int, Any, Any] | None:
        """The split's code and both states, or None. `detail` is None if the solve failed."""

    def explore(self, task: Task) -> Subtree:
        nodes: list[Any] = [UNSOLVED] * len(task.states)
        stack = list(zip(range(len(nodes)), task.floors, task.states, strict=True))[::-1]
        witnesses, left, solved, best = list[Floats](), [], 0, (task.worthwhile, None)
        while stack:
            node, floor, state = entry = stack.pop()
            if solved >= task.budget or (node >= len(task.states) and floor >= task.horizon):
                left.append(entry)
                continue
            result, solved = self._bound_or_fail(state, task.cutoff), solved + 1
            if result.found is not None and result.found[0] < best[0]:
                best = result.found
            uses, floor = NO_WITNESS, max(floor, result.bound)
            if result.witness is not None:
                uses = len(witnesses)
                witnesses.append(result.witness)
            halves = self.split(state, result.detail) if floor < task.cutoff else None
            nodes[node] = (result.bound, LEAF if halves is None else halves[0], len(nodes), uses, 0)
            if halves is not None:
                stack += [(len(nodes), floor, halves[1]), (len(nodes) + 1, floor, halves[2])]
                nodes += [UNSOLVED, UNSOLVED]
        open_nodes, floors, states = (np.array([entry[at] for entry in left]) for at in range(3))
        return Subtree(
            np.array(nodes, dtype=NODE),
            np.array(witnesses).reshape(-1, self.witness_size),
            open_nodes,
            floors,
            states,
            solved,
            best[1],
        )

    def _bound_or_fail(self, state: Any, cutoff: float) -> Solved:
        """A node whose solve fails has no witness, and so keeps its parent's bound."""
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                result = self.bound(state, cutoff)
        except (ArithmeticError, np.linalg.LinAlgError):
            return Solved(-np.inf, None)
        usable = result.witness is not None and np.isfinite(result.bound)
        return result if usable else result._replace(bound=-np.inf, witness=None)


@dataclass(frozen=True)
class Branching:
    """A strategy's part in the search."""

    #: Why this problem cannot be searched, or None.
    obstacle: Callable[[Any], str | None]
    #: Whether a search is worth starting unasked.
    promising: Callable[[Any], bool]
    #: (run, frame): the brancher; with the frame of an earlier one, a brancher that continues it.
    brancher: Callable[[Run, Mapping[str, Any] | None], Brancher]
    #: (run, hint): offers the run a point.
    follow_hint: Callable[[Run, Any], object]
