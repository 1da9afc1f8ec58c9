"""Saving a search, and reading it back. A checkpoint proves nothing: its tree is checked again."""

import os
from dataclasses import dataclass

import numpy as np

from certlr.engine.run import Run
from certlr.engine.search.growing_tree import Entry, GrowingTree
from certlr.problems.base import Problem
from certlr.problems.validation import InputError
from certlr.proof.archive import digest, read_archive, section
from certlr.proof.arithmetic.ball import require
from certlr.proof.evidence import finite_double, require_floats, require_indices
from certlr.proof.points import point_arrays, read_point
from certlr.saving import prefixed, write_archive
from certlr.working.base import Kind, Solution
from heuristics.iterates import Loss, Point
from relaxations.branching import LEAF, NO_WITNESS, NODE, Brancher, Frame

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Checkpoint:
    path: str
    #: The gap that the search aimed for. Its closed nodes prove no smaller one.
    gap: float
    solved: int
    solution: Solution | None
    frame: Frame
    arrays: dict[str, np.ndarray]

    def tree(self, brancher: Brancher[Point]) -> GrowingTree:
        """Raises `Unproven` or `KeyError` if the arrays are not a tree for this brancher."""
        arrays, witnesses = self.arrays, self.arrays["witnesses"]
        fits = witnesses.dtype.kind == "f" and witnesses.shape[1:] == (brancher.witness_size,)
        require(fits, "its witnesses do not fit the problem")
        require_indices("split", arrays["split"], (None,), LEAF, 2**31)
        shape = arrays["split"].shape
        require_indices("uses", arrays["uses"], shape, NO_WITNESS, len(witnesses))
        require_indices("child", arrays["child"], shape, 0, 2**31)
        require_indices("narrows", arrays["narrows"], shape, 0, 2)
        bounds = arrays["bound"]
        require(bounds.shape == shape and (bounds < np.inf).all(), "its bounds are not numbers")
        inner = np.flatnonzero(arrays["split"] != LEAF)
        children = arrays["child"][inner]
        is_tree = np.array_equal(np.sort(children), np.arange(1, shape[0], 2))
        require(is_tree and shape[0] % 2 and (children > inner).all(), "its nodes are not a tree")
        require_indices("open_nodes", arrays["open_nodes"], (None,), 0, shape[0])
        where, floors, states = (arrays[f"open_{part}"] for part in ("nodes", "floors", "states"))
        leaves = (arrays["split"][where] == LEAF).all() and len(np.unique(where)) == len(where)
        require(leaves, "its open nodes are not distinct leaves")
        require_floats("open_floors", np.where(floors == -np.inf, 0, floors), where.shape)
        require_indices("open_states", states, (len(where), brancher.root.nbytes), -128, 128)
        nodes = np.zeros(shape, dtype=NODE)
        for name in NODE.names or ():
            nodes[name] = arrays[name]
        packed = map(bytes, states.astype(np.int8))
        entries = list(zip(floors.tolist(), where.tolist(), packed, strict=True))
        return GrowingTree(nodes, witnesses, entries, self.solved)


def save_checkpoint(
    run: Run[Kind, Loss, Point], brancher: Brancher[Point], tree: GrowingTree, busy: list[Entry]
) -> None:
    """Nodes that workers are `busy` with are saved as open."""
    if run.settings.checkpoint is None:
        return
    entries = tree.open + busy
    states = np.frombuffer(b"".join(entry[2] for entry in entries), dtype=np.int8)
    arrays = {name: tree.nodes[name] for name in NODE.names or ()} | {
        "witnesses": tree.witnesses(),
        "open_floors": np.array([entry[0] for entry in entries], dtype=np.float64),
        "open_nodes": np.array([entry[1] for entry in entries], dtype=np.int64),
        "open_states": states.reshape(len(entries), brancher.root.nbytes),
    }
    point = {} if run.solution is None else point_arrays(run.solution)
    manifest = {"checkpoint": FORMAT, "gap": run.settings.gap, "solved": tree.solved}
    stored = prefixed("tree", arrays) | prefixed("point", point) | prefixed("frame", brancher.frame)
    try:
        write_archive(run.settings.checkpoint, manifest | _identity(run.problem), stored)
    except OSError as error:
        run.note(f"The checkpoint could not be written: {error.strerror or error}.")


def load_checkpoint(path: str | os.PathLike[str], problem: Problem) -> Checkpoint | None:
    """None if there is no such file yet. Any other file is refused, and so never overwritten."""
    name = os.fspath(path)
    if not os.path.lexists(name):
        if not os.access(os.path.dirname(os.path.abspath(name)), os.W_OK):
            raise InputError(f"cannot write the checkpoint {name}: its folder is absent or locked")
        return None
    try:
        manifest, arrays = read_archive(name)
        version, gap, solved = manifest["checkpoint"], manifest["gap"], manifest["solved"]
        require(version == FORMAT, f"its format is {version!r}, and this version reads {FORMAT}")
        require(type(solved) is int and solved >= 0, "its count of nodes is not a whole number")
        gap = finite_double("its gap", gap)
        stored = section("point", arrays)
        point = read_point(problem, stored) if stored else None
    except Exception as error:  # Zip, JSON and NPY parsers fail on damage in many ways.
        raise InputError(
            f"{name} is damaged or is not a checkpoint for this problem: {error}"
        ) from error
    for key, value in _identity(problem).items():
        if manifest.get(key) != value:
            what = "data" if key == "data_sha256" else f"{key} ({manifest.get(key)})"
            raise InputError(f"the checkpoint {name} is for other {what}; choose another file")
    return Checkpoint(name, gap, solved, point, section("frame", arrays), section("tree", arrays))


def _identity(problem: Problem) -> dict[str, object]:
    data = digest(problem.arrays())
    return {"problem": problem.name, "data_sha256": data, "parameters": problem.parameters()}
