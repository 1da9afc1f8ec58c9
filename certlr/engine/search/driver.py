"""The branch-and-bound loop: best first with occasional dives, until a limit is met."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from certlr.engine.loop import follow
from certlr.engine.run import Run
from certlr.engine.search.checkpoint import Checkpoint, save_checkpoint
from certlr.engine.search.growing_tree import GrowingTree
from certlr.engine.search.outlook import Outlook
from certlr.engine.search.workers import Done, Workers
from certlr.problems.validation import InputError
from certlr.proof.arithmetic.ball import Unproven
from certlr.working.base import Kind
from heuristics.iterates import Loss, Point, lowered
from relaxations.branching import EMPTY, Brancher, Frame, Task

# The tree must fit in a laptop's memory, and its certificate on its disk.
MAX_TREE_BYTES = 1_000_000_000
# Needless witnesses are dropped each time that the tree has grown by this share of that.
SHEDDING_SHARE = 0.1
# A checkpoint is written this often, but no more often than this multiple of the time it takes.
CHECKPOINT_SECONDS, CHECKPOINT_SPACING = 10.0, 10
# The share of nodes spent diving for better points, and of the gap by which order may be ignored.
DIVING_SHARE, LOOKAHEAD = 0.05, 0.02
# The tree is checked each time it has grown this many times, from this many nodes on, as long as
# that is quick. The time held back for the last check is this multiple of the estimate.
CHECK_GROWTH, FEW_NODES, QUICK_CHECK_SECONDS, RESERVE_FACTOR = 6, 8, 1.0, 1.2
# Nodes are closed this much beyond the wanted gap, as a share of it and at most, for rounding.
SPARE_SHARE, MOST_SPARE = 0.1, 1e-5
# A hint must promise to gain this share of the objective.
LEAST_GAIN = 1e-5
# A task solves at most this many nodes, which bounds the memory that it sets aside.
LARGEST_TASK = 20_000


@dataclass(frozen=True)
class Branching(Generic[Kind, Loss, Point]):
    """A strategy's part in the search."""

    #: Makes the brancher; given the frame of an earlier one, a brancher that continues it.
    brancher: Callable[[Run[Kind, Loss, Point], Frame | None], Brancher[Point]]
    #: Says why this problem cannot be searched, or gives None if it can.
    obstacle: Callable[[Loss], str | None] = lambda loss: None
    #: Whether a search is worth starting unasked.
    promising: Callable[[Run[Kind, Loss, Point]], bool] = lambda run: True
    #: Whether the run has what a new search starts from.
    can_start: Callable[[Run[Kind, Loss, Point]], bool] = lambda run: run.solution is not None


def search_if_wanted(
    run: Run[Kind, Loss, Point],
    branching: Branching[Kind, Loss, Point] | None,
    saved: Checkpoint | None,
) -> None:
    settings = run.settings
    if branching is None or not settings.branch or run.closed:
        return
    if saved is not None and saved.gap > settings.gap:
        run.note(f"The checkpoint's tree aimed at a gap of {saved.gap:g}, so a new one was begun.")
        saved = None
    if saved is None and (run.expired or not branching.can_start(run)):
        return
    if settings.branch == "auto" and not (
        run.plain
        and settings.solver == "auto"
        and branching.obstacle(run.loss) is None
        and branching.promising(run)
        # Within rounding of 0, no bound can be told from it.
        and (run.lower < 0 or run.upper > run.problem.rounding_level)
    ):
        return
    if saved is not None:
        run.note(f"The search resumed from {saved.path}, after {saved.solved:,} nodes.")
    search(run, branching, saved)


def search(
    run: Run[Kind, Loss, Point], branching: Branching[Kind, Loss, Point], saved: Checkpoint | None
) -> None:
    run.begin("branch-and-bound")
    if saved is None:
        brancher = branching.brancher(run, None)
        _Search(run, brancher, GrowingTree.from_root(brancher, _floor(run))).go()
        return
    try:
        brancher = branching.brancher(run, saved.frame)
        _Search(run, brancher, saved.tree(brancher)).go()
    except (Unproven, LookupError, ValueError) as error:  # Only a brancher can read its states.
        raise InputError(f"the checkpoint {saved.path} is damaged: {error}") from error


def _floor(run: Run[Kind, Loss, Point]) -> float:
    return run.working.scaled(run.problem.floor)


class _Search(Generic[Kind, Loss, Point]):
    def __init__(
        self, run: Run[Kind, Loss, Point], brancher: Brancher[Point], tree: GrowingTree
    ) -> None:
        self.run, self.brancher, self.tree = run, brancher, tree
        self.workers, self._outlook = Workers(brancher, run.settings.executor), Outlook(run.budget)
        #: The most nodes for the next task, and those promised to each task that is under way.
        self._task_size = brancher.first_task
        self._promised: dict[int, int] = {}
        #: Counts of nodes: spent on dives, and read from a checkpoint.
        self._dived, self._resumed = 0, tree.solved
        #: The count at the last check, and at the last better point.
        self._checked = self._improved = run.nodes = tree.solved
        #: The seconds that the last check took, and the tree's effort then.
        self._check_seconds = self._check_effort = 0.0
        self._shed_at = SHEDDING_SHARE * MAX_TREE_BYTES
        self._save_at = run.budget.elapsed + CHECKPOINT_SECONDS

    def go(self) -> None:
        run, tree, workers = self.run, self.tree, self.workers
        if tree.solved:
            self._check()
        try:
            while (tree.open or workers.busy) and not self._must_stop():
                while workers.busy < workers.capacity and self._dispatch():
                    pass
                for done in workers.collect():
                    self._absorb(done)
                run.budget.interrupted |= workers.interrupted
                run.budget.reserve = RESERVE_FACTOR * self._next_check_seconds()
                if tree.size >= self._shed_at:
                    tree.shed_witnesses(self._cutoff)
                    self._shed_at = tree.size + SHEDDING_SHARE * MAX_TREE_BYTES
                grown = tree.solved >= CHECK_GROWTH * max(self._checked, FEW_NODES)
                if grown and tree.open and run.budget.reserve < QUICK_CHECK_SECONDS:
                    self._check()
                if run.budget.elapsed >= self._save_at:
                    self._save()
        finally:
            workers.close()
        if workers.failure is not None:
            run.note(f"The executor failed ({workers.failure}), so the search went on without it.")
        self._save()
        if tree.solved > self._checked or not run.closed:
            self._check()

    @property
    def _cutoff(self) -> float:
        gap = self.run.settings.gap
        return min(lowered(self.run.context.upper, gap - min(SPARE_SHARE * gap, MOST_SPARE)), EMPTY)

    def _must_stop(self) -> bool:
        run, settings, tree = self.run, self.run.settings, self.tree
        if run.budget.spent() or run.closed:
            return True
        fruitless = tree.solved - self._improved
        if settings.node_limit is not None and tree.solved >= settings.node_limit:
            run.limit = f"The limit of {settings.node_limit:,} nodes ended the search."
        elif settings.patience is not None and fruitless >= settings.patience:
            run.limit = (
                f"The search ended after {settings.patience:,} nodes without a better point."
            )
        elif tree.size >= MAX_TREE_BYTES:
            run.limit = f"The tree reached its size limit of {MAX_TREE_BYTES / 1e6:,.0f} MB."
        elif settings.branch == "auto" and self._is_hopeless():
            run.note(
                f"Branching stopped at node {tree.solved:,}, since the time left would have "
                "narrowed the gap only a little. branch=True (--branch) goes on regardless."
            )
            return True
        return run.limit is not None

    def _is_hopeless(self) -> bool:
        tree = self.tree
        if not tree.open or tree.solved < self.brancher.warm_up:
            return False
        least, cutoff = tree.open[0][0], self._cutoff
        if least >= cutoff or cutoff == EMPTY:
            return False
        gap = 1.0 if least == -math.inf else (cutoff - least) / max(abs(cutoff), abs(least))
        return self._outlook.hopeless(gap, tree.solved)

    def _dispatch(self) -> bool:
        """Send the most urgent open nodes off as one task. Returns whether there were any."""
        tree, cutoff, size = self.tree, self._cutoff, self._task_size
        if (limit := self.run.settings.node_limit) is not None:
            size = min(size, limit - tree.solved - sum(self._promised.values()))
        size = min(size, 1) if self.brancher.is_published else size
        dive = not self.brancher.is_published and self._dived + size < DIVING_SHARE * tree.solved
        share = len(tree.open) // (1 + self.workers.capacity)
        entries = tree.take(1 if dive else min(max(share, 1), size), cutoff)
        if not entries or size <= 0:
            tree.put_back(entries)
            return False
        floors, nodes, packed = zip(*entries, strict=True)
        states = np.frombuffer(bytearray().join(packed), dtype=np.int8).reshape(len(entries), -1)
        following = tree.open[0][0] if tree.open else floors[-1]
        horizon = math.inf if dive else (1 - LOOKAHEAD) * following + LOOKAHEAD * cutoff
        worthwhile = lowered(self.run.context.upper, LEAST_GAIN)
        self._promised[nodes[0]] = size
        self._dived += size * dive
        self.workers.submit(
            entries, Task(states, np.array(floors), worthwhile, cutoff, horizon, size)
        )
        return True

    def _absorb(self, done: Done[Point]) -> None:
        run, subtree = self.run, done.subtree
        del self._promised[done.entries[0][1]]
        if subtree is None:
            self.tree.put_back(done.entries)
            return
        self.tree.graft(done.entries, subtree)
        run.nodes, before = self.tree.solved, run.upper
        if done.seconds > 0:
            affordable = (
                subtree.solved / done.seconds * min(self.workers.slice, run.budget.remaining)
            )
            self._task_size = max(1, min(2 * self._task_size, int(affordable), LARGEST_TASK))
        if subtree.hint is not None:
            follow(run, self.brancher.follow(subtree.hint, run.context))
        if run.upper < before:
            self._improved = run.nodes

    def _check(self) -> None:
        budget, tree = self.run.budget, self.tree
        started = budget.elapsed
        pruned = tree.pruned(self._cutoff, _floor(self.run))
        if pruned.level != -math.inf:
            self.run.offer_witness(self.brancher.evidence(pruned))
        self._checked = tree.solved
        self._check_seconds, self._check_effort = budget.elapsed - started, tree.effort

    def _next_check_seconds(self) -> float:
        """A tree that was read from a checkpoint is taken to grow in step with its nodes."""
        if self._check_effort > 0 and not self._resumed:
            return self._check_seconds * self.tree.effort / self._check_effort
        return self._check_seconds * self.tree.solved / max(self._checked, 1)

    def _save(self) -> None:
        budget = self.run.budget
        started = budget.elapsed
        save_checkpoint(self.run, self.brancher, self.tree, self.workers.in_flight())
        taken = budget.elapsed - started
        self._save_at = budget.elapsed + max(CHECKPOINT_SECONDS, CHECKPOINT_SPACING * taken)
