"""The branch-and-bound loop: best first with occasional dives, until a limit is met."""

import math

import numpy as np

from certlr.problems.validation import InputError
from certlr.proof.ball import Unproven
from certlr.proof.check import checker_of
from certlr.run import Run
from certlr.search.brancher import Brancher, Branching, Task
from certlr.search.checkpoint import Checkpoint, save_checkpoint
from certlr.search.growing_tree import GrowingTree
from certlr.search.outlook import Outlook
from certlr.search.workers import Done, Workers
from heuristics import clock

MAX_TREE_BYTES = 1_000_000_000
CHECKPOINT_SECONDS = 10.0
# The share of nodes spent diving for better points, and of the gap by which order may be ignored.
DIVING_SHARE, LOOKAHEAD = 0.05, 0.02
# The tree is checked each time it has grown this many times, as long as that is quick.
CHECK_GROWTH, QUICK_CHECK_SECONDS = 6, 1.0


def search(run: Run, branching: Branching, saved: Checkpoint | None = None) -> None:
    run.begin("branch-and-bound")
    if saved is None:
        brancher = branching.brancher(run, None)
        _Search(
            run, branching, brancher, GrowingTree.from_root(brancher.root, brancher.witness_size)
        ).go()
        return
    try:
        brancher = branching.brancher(run, saved.frame)
        _Search(run, branching, brancher, saved.tree(brancher)).go()
    except (Unproven, LookupError, ValueError) as error:  # Only a brancher can read its states.
        raise InputError(f"the checkpoint {saved.path} is damaged: {error}") from error


class _Search:
    def __init__(
        self, run: Run, branching: Branching, brancher: Brancher, tree: GrowingTree
    ) -> None:
        self.run, self.branching, self.brancher, self.tree = run, branching, brancher, tree
        self.workers = Workers(brancher, run.settings.executor)
        self._unit, self._outlook = checker_of(type(run.problem)).unit(run.problem), Outlook(run)
        self._budget, self._promised, self._dived = 1, dict[int, int](), 0
        self._checked = self._improved = run.nodes = tree.solved
        self._check_cost, self._save_at = 0.0, run.seconds + CHECKPOINT_SECONDS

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
                run.interrupted |= workers.interrupted
                run.reserve = 1.2 * self._check_cost * tree.witness_count
                quick = run.reserve < QUICK_CHECK_SECONDS
                if quick and tree.solved >= CHECK_GROWTH * max(self._checked, 8):
                    self._check()
                if run.seconds >= self._save_at:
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
        """A little above what the wanted gap needs, which leaves room for rounding."""
        gap = self.run.settings.gap
        return self.run.upper / self._unit / self._unit * (1 - gap + min(0.1 * gap, 1e-5))

    def _must_stop(self) -> bool:
        run, settings, tree = self.run, self.run.settings, self.tree
        if run.should_stop() or run.closed:
            return True
        if settings.node_limit is not None and tree.solved >= settings.node_limit:
            run.limit = f"The limit of {settings.node_limit:,} nodes ended the search."
        elif settings.patience is not None and tree.solved - self._improved >= settings.patience:
            run.limit = (
                f"The search ended after {settings.patience:,} nodes without a better point."
            )
        elif tree.size >= MAX_TREE_BYTES:
            run.limit = f"The tree reached its size limit of {MAX_TREE_BYTES / 1e6:,.0f} MB."
        elif settings.branch == "auto" and tree.open and tree.solved >= self.brancher.warm_up:
            return self._outlook.hopeless(1 - tree.open[0][0] / self._cutoff)
        return run.limit is not None

    def _dispatch(self) -> bool:
        tree, cutoff, limit = self.tree, self._cutoff, self.run.settings.node_limit
        budget = self._budget
        if limit is not None:
            budget = min(budget, limit - tree.solved - sum(self._promised.values()))
        dive = self._dived + budget < DIVING_SHARE * tree.solved
        share = len(tree.open) // (1 + self.workers.capacity)
        entries = tree.take(1 if dive else min(max(share, 1), budget), cutoff)
        if not entries or budget <= 0:
            tree.put_back(entries)
            return False
        self._dived += budget * dive
        following = tree.open[0][0] if tree.open else entries[-1][0]
        horizon = math.inf if dive else following + LOOKAHEAD * (cutoff - following)
        states = np.frombuffer(bytearray().join(entry[2] for entry in entries), dtype=np.int8)
        floors = np.array([entry[0] for entry in entries])
        self._promised[entries[0][1]] = budget
        worthwhile = self.run.upper / self._unit / self._unit * (1 - 1e-5)
        task = Task(states.reshape(len(entries), -1), floors, worthwhile, cutoff, horizon, budget)
        self.workers.submit(entries, task)
        return True

    def _absorb(self, done: Done) -> None:
        run, subtree = self.run, done.subtree
        del self._promised[done.entries[0][1]]
        if subtree is None:
            self.tree.put_back(done.entries)
            return
        self.tree.graft(done.entries, subtree)
        run.nodes, before = self.tree.solved, run.upper
        affordable = (
            subtree.solved / max(done.seconds, 1e-6) * min(self.workers.slice, run.remaining)
        )
        self._budget = max(1, min(2 * self._budget, int(affordable), 20_000))
        if subtree.hint is not None:
            self.branching.follow_hint(run, subtree.hint)
        if run.upper < before:
            self._improved = run.nodes

    def _check(self) -> None:
        started = clock.now()
        self.run.offer_witness(self.brancher.certificate(*self.tree.pruned(self._cutoff)))
        self._checked = self.tree.solved
        self._check_cost = (clock.now() - started) / max(self.tree.witness_count, 1)

    def _save(self) -> None:
        run, started = self.run, self.run.seconds
        if run.settings.checkpoint is not None:
            save_checkpoint(run, self.brancher, self.tree, self.workers.in_flight())
        self._save_at = run.seconds + max(CHECKPOINT_SECONDS, 10 * (run.seconds - started))
