"""The tree of a search in progress, with its open nodes."""

import heapq

import numpy as np

from heuristics.arrays import Booleans, Integers
from heuristics.iterates import Point
from relaxations.branching import (
    LEAF,
    NO_WITNESS,
    NODE,
    Brancher,
    Nodes,
    Subtree,
    Tree,
    Witnesses,
    unsolved,
)

# What Python spends on an open node, besides its state.
ENTRY_BYTES = 200

#: An open node: the best bound on its path, its index, and its state.
Entry = tuple[float, int, bytes]


class GrowingTree:
    def __init__(
        self, nodes: Nodes, witnesses: Witnesses, entries: list[Entry], solved: int
    ) -> None:
        self._nodes, self._count = nodes, len(nodes)
        self._witnesses, self.witness_count = [witnesses], len(witnesses)
        self._witness_bytes = witnesses.nbytes
        self.open, self.solved = sorted(entries), solved
        #: What a check would cost, in the brancher's unit, since the tree was made or read.
        self.effort = 0.0

    @staticmethod
    def from_root(brancher: Brancher[Point], floor: float) -> "GrowingTree":
        # Wider witnesses widen this as they join.
        witnesses = np.zeros((0, brancher.witness_size), np.float32)
        return GrowingTree(unsolved(1), witnesses, [(floor, 0, brancher.root.tobytes())], 0)

    @property
    def nodes(self) -> Nodes:
        return self._nodes[: self._count]

    @property
    def size(self) -> int:
        """Bytes in memory. The certificate is smaller."""
        waiting = len(self.open) * (ENTRY_BYTES + len(self.open[0][2])) if self.open else 0
        return self._count * NODE.itemsize + self._witness_bytes + waiting

    def witnesses(self) -> Witnesses:
        self._witnesses = [np.concatenate(self._witnesses)]
        return self._witnesses[0]

    def take(self, count: int, cutoff: float) -> list[Entry]:
        """The open nodes with the least bounds."""
        taken: list[Entry] = []
        while self.open and len(taken) < count:
            if self.open[0][0] >= cutoff:
                self.open.clear()
            else:
                taken.append(heapq.heappop(self.open))
        return taken

    def put_back(self, entries: list[Entry]) -> None:
        for entry in entries:
            heapq.heappush(self.open, entry)

    def graft(self, taken: list[Entry], subtree: Subtree[Point]) -> None:
        """Put a subtree in the place of the open nodes that it was grown from."""
        nodes, new = subtree.nodes.copy(), len(subtree.nodes) - len(taken)
        places = np.append([entry[1] for entry in taken], self._count + np.arange(new))
        nodes["child"] += self._count - len(taken)
        nodes["uses"][nodes["uses"] != NO_WITNESS] += self.witness_count
        self._count += new
        if self._count > len(self._nodes):
            earlier, self._nodes = self._nodes, np.empty(2 * self._count, dtype=NODE)
            self._nodes[: len(earlier)] = earlier
        self._nodes[places] = nodes
        self._witnesses.append(subtree.witnesses)
        self.witness_count += len(subtree.witnesses)
        self._witness_bytes += subtree.witnesses.nbytes
        self.solved += subtree.solved
        self.effort += len(subtree.witnesses) if subtree.effort is None else subtree.effort
        if len(subtree.open_nodes):
            where, states = places[subtree.open_nodes].tolist(), map(bytes, subtree.open_states)
            self.put_back(list(zip(subtree.open_floors.tolist(), where, states, strict=True)))

    def pruned(self, cutoff: float, floor: float) -> Tree:
        """The least tree that proves as much.

        It ends wherever a node's own witness reaches the level. Above those, only witnesses that
        fixed variables are kept.
        """
        bounds, is_split = self.nodes["bound"], self.nodes["split"] != LEAF
        layers, floors = self._layers(is_split), np.maximum(bounds, floor)
        for layer in layers:
            parents = layer[is_split[layer]]
            children = self._children(parents)
            floors[children] = np.maximum(floors[children], np.repeat(floors[parents], 2))
        level = min(cutoff, float(floors[~is_split].min()))

        is_split &= bounds < level
        order = np.concatenate(self._layers(is_split))
        nodes, inner = self.nodes[order], is_split[order]
        uses = np.where(inner & (nodes["narrows"] == 0), NO_WITNESS, nodes["uses"])
        used = uses != NO_WITNESS
        rows, uses[used] = np.unique(uses[used], return_inverse=True)
        return Tree(np.where(inner, nodes["split"], LEAF), uses, self.witnesses()[rows], level)

    def shed_witnesses(self, cutoff: float) -> None:
        """Forget each witness that no check will use, since the nodes below it prove more."""
        nodes, proven = self.nodes, self.nodes["bound"].copy()
        is_split = nodes["split"] != LEAF
        for layer in reversed(self._layers(is_split)):
            inner = layer[is_split[layer]]
            own, below = proven[inner], proven[self._children(inner)].reshape(-1, 2).min(axis=1)
            needless = inner[(below >= own) & (own < cutoff) & (nodes["narrows"][inner] == 0)]
            nodes["bound"][needless], nodes["uses"][needless] = -np.inf, NO_WITNESS
            proven[inner] = np.maximum(own, below)
        used = nodes["uses"] != NO_WITNESS
        rows, nodes["uses"][used] = np.unique(nodes["uses"][used], return_inverse=True)
        self._witnesses = [self.witnesses()[rows]]
        self.witness_count, self._witness_bytes = len(rows), self._witnesses[0].nbytes

    def _layers(self, is_split: Booleans) -> list[Integers]:
        """The nodes level by level, as far as those that are split lead."""
        layers: list[Integers] = [np.zeros(1, dtype=np.int64)]
        while len(parents := layers[-1][is_split[layers[-1]]]):
            layers.append(self._children(parents))
        return layers

    def _children(self, parents: Integers) -> Integers:
        return np.asarray(self._nodes["child"][parents][:, None] + (0, 1)).ravel()
