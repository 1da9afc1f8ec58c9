"""The tree of a search in progress, with its open nodes."""

import heapq

import numpy as np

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
            self._nodes = np.resize(self._nodes, 2 * self._count)
        self._nodes[places] = nodes
        self._witnesses.append(subtree.witnesses)
        self.witness_count += len(subtree.witnesses)
        self._witness_bytes += subtree.witnesses.nbytes
        self.solved += subtree.solved
        if len(subtree.open_nodes):
            where, states = places[subtree.open_nodes].tolist(), map(bytes, subtree.open_states)
            self.put_back(list(zip(subtree.open_floors.tolist(), where, states, strict=True)))

    def pruned(self, cutoff: float, floor: float) -> Tree:
        """The least tree that proves as much.

        It ends wherever a node's own witness reaches the level. Above those, only witnesses that
        fixed variables are kept.
        """
        level = min(cutoff, self._least_floor(floor))
        layers, layer = [], self.nodes[:1].copy()
        while len(layer):
            layer["split"][layer["bound"] >= level] = LEAF
            inner = layer["split"] != LEAF
            layer["uses"][inner & (layer["narrows"] == 0)] = NO_WITNESS
            layers.append(layer)
            layer = self._children(layer[inner])
        nodes = np.concatenate(layers)
        uses, used = nodes["uses"].copy(), nodes["uses"] != NO_WITNESS
        rows, uses[used] = np.unique(uses[used], return_inverse=True)
        return Tree(nodes["split"].copy(), uses, self.witnesses()[rows], level)

    def _least_floor(self, floor: float) -> float:
        least, layer, floors = np.inf, self.nodes[:1], np.full(1, floor)
        while len(layer):
            floors, inner = np.maximum(floors, layer["bound"]), layer["split"] != LEAF
            least = min(least, floors[~inner].min(initial=np.inf))
            layer, floors = self._children(layer[inner]), np.repeat(floors[inner], 2)
        return float(least)

    def _children(self, parents: Nodes) -> Nodes:
        return np.asarray(self._nodes[(parents["child"][:, None] + np.arange(2)).ravel()])
