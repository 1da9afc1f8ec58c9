"""The one shape of a search: how a problem bounds a node of the tree, and how it splits one."""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from heuristics.arrays import Bytes, Floats, Integers
from heuristics.iterates import Context, Evidence, Iterates, Point

Guide = TypeVar("Guide")

#: What a node says of an entry: it is out of the support, undecided, or in it.
OUT, FREE, IN = -1, 0, 1
LEAF = NO_WITNESS = -1
#: The bound of a node with no feasible point, which is also the cutoff until a point is found.
EMPTY = 1e265

#: `bound` is what the node's own witness gives, or -inf. A split node's children are `child` and
#: `child + 1`. `narrows` says that its witness also fixed variables, so the checker needs it.
NODE = np.dtype(
    [("bound", "f8"), ("split", "i4"), ("child", "i4"), ("uses", "i4"), ("narrows", "i4")]
)
UNSOLVED = (-np.inf, LEAF, 0, NO_WITNESS, 0)
Nodes = NDArray[np.void]
Witnesses = NDArray[np.floating]
#: Arrays that give a search's states and splits their meaning. A checkpoint keeps them.
Frame = Mapping[str, Floats]


def unsolved(count: int) -> Nodes:
    return np.full(count, np.array(UNSOLVED, dtype=NODE))


class Task(NamedTuple):
    """Explore below some open nodes."""

    #: One row of bytes for each node: its region and a warm start.
    states: Bytes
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


class Subtree(NamedTuple, Generic[Point]):
    #: They start with the task's own. All indices are into this subtree.
    nodes: Nodes
    witnesses: Witnesses
    open_nodes: Integers
    open_floors: Floats
    open_states: Bytes
    solved: int
    #: A start from which a better point may follow.
    hint: Point | None
    #: What checking it will cost, in any fixed unit. By default that is its count of witnesses.
    effort: float | None = None


class Tree(NamedTuple):
    """The fields that every tree has in a certificate."""

    splits: Integers
    uses: Integers
    witnesses: Witnesses
    level: float | None


def root_evidence(witness: Floats) -> Evidence:
    """A tree that is only its root."""
    fields = {"splits": np.array([LEAF]), "uses": np.array([0]), "witnesses": witness[None]}
    return Evidence("tree", {**fields, "level": None})


class Brancher(ABC, Generic[Point]):
    """It is sent to workers, so it must pickle, and must not change once made."""

    #: The state of the whole problem.
    root: Bytes
    witness_size: int
    frame: Frame = MappingProxyType({})
    #: A search that nobody asked for is not judged hopeless before this many nodes.
    warm_up: float = 0
    #: The most nodes in the first task. Later ones grow to fill their time.
    first_task = 1
    #: Whether it is a paper's search, which takes one node at a time, always that of least bound.
    is_published = False

    @abstractmethod
    def explore(self, task: Task) -> Subtree[Point]: ...

    @abstractmethod
    def follow(self, hint: Point, context: Context[Point]) -> Iterates[Point]:
        """Descend from a subtree's hint."""

    def evidence(self, tree: Tree) -> Evidence:
        """The tree as the problem's checker wants it."""
        return Evidence("tree", tree._asdict())


class Solved(NamedTuple, Generic[Point, Guide]):
    bound: float = -np.inf
    witness: Witnesses | None = None
    #: Whatever `split` wants to know of the solution.
    guide: Guide | None = None
    #: A hint, and the objective that it seems to lead to.
    hint: Point | None = None
    promise: float = np.inf
    #: Whether the witness also decided entries, which the children's states rely on.
    narrows: bool = False
    #: Whether the node is a leaf whose own optimum is the hint. No other node will offer it again.
    is_last_chance: bool = False

    @property
    def urgency(self) -> tuple[bool, float]:
        """Only the most urgent hint of a task is followed."""
        return self.is_last_chance, -self.promise


#: A split's code, and the states of its two children.
Halves = tuple[int, Bytes, Bytes]


class NodeByNode(Brancher[Point], Generic[Point, Guide]):
    """For problems whose nodes are slow enough to be visited from Python."""

    @abstractmethod
    def bound(self, state: Bytes, cutoff: float) -> Solved[Point, Guide]: ...

    @abstractmethod
    def split(self, state: Bytes, guide: Guide | None) -> Halves | None:
        """None if the node cannot be split. `guide` is None if its solve failed."""

    def explore(self, task: Task) -> Subtree[Point]:
        roots = len(task.states)
        nodes, count = unsolved(roots + 2 * task.budget), roots
        waiting = list(zip(task.floors, range(roots), task.states, strict=True))
        # Going deep finds points. Otherwise the least floor goes first: it holds the bound down.
        deep = task.horizon == np.inf or task.cutoff == EMPTY
        waiting.sort(reverse=deep)
        witnesses: list[Witnesses] = []
        left, solved, best = [], 0, Solved[Point, Guide](promise=task.worthwhile)
        while waiting:
            floor, node, state = entry = waiting.pop() if deep else heapq.heappop(waiting)
            if solved >= task.budget or (node >= roots and floor >= task.horizon):
                left.append(entry)
                continue
            result = self._bound_or_fail(state, task.cutoff)
            solved, floor = solved + 1, max(floor, result.bound)
            if result.promise < task.worthwhile and result.urgency > best.urgency:
                best = result
            if result.witness is not None:
                nodes["bound"][node], nodes["uses"][node] = result.bound, len(witnesses)
                nodes["narrows"][node] = result.narrows
                witnesses.append(result.witness)
            if floor < task.cutoff and (halves := self.split(state, result.guide)) is not None:
                nodes["split"][node], nodes["child"][node] = halves[0], count
                add = list.append if deep else heapq.heappush
                add(waiting, (floor, count, halves[1]))
                add(waiting, (floor, count + 1, halves[2]))
                count += 2
        floors, open_nodes, states = (np.array([entry[at] for entry in left]) for at in range(3))
        stored = np.array(witnesses).reshape(-1, self.witness_size)
        return Subtree(nodes[:count], stored, open_nodes, floors, states, solved, best.hint)

    def _bound_or_fail(self, state: Bytes, cutoff: float) -> Solved[Point, Guide]:
        """A node whose solve fails has no witness, and so keeps its parent's bound."""
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                result = self.bound(state, cutoff)
        except (ArithmeticError, np.linalg.LinAlgError):
            return Solved()
        usable = result.witness is not None and np.isfinite(result.bound)
        return result if usable else result._replace(bound=-np.inf, witness=None)
