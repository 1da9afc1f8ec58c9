"""Evidence of the block bound, which a tiny problem seldom gets unless it is asked for."""

from dataclasses import fields

import numpy as np

from campaign.tables import pick
from certlr.proof.bounds.completion_blocks import BoxTree
from certlr.proof.conic import boxes
from certlr.proof.conic.ranges import ranges_of

#: Each kind of witness, with its problem.
BLOCK_KINDS = {
    "completion/blocks": "completion",
    "completion/boxes": "completion",
    "sparse-low-rank/blocks": "sparse-low-rank",
}


def boxes_around(rng, problem, root):
    """A random tree whose nodes have the cuts of `root`, and multipliers of all sizes.

    Its first node has no multipliers, so it is as tight as `root`, and any excess is a false bound.
    """
    names = {item.name for item in fields(BoxTree)}
    shared = {name: value for name, value in vars(root).items() if name in names}
    numbers = np.concatenate([root.multipliers, root.row_weights, root.levels])
    sides = BoxTree(None, None, None, None, **shared).rules(problem).witness_size - len(numbers)
    inner, favoured = pick(rng, 1, 3, 7), rng.integers(sides, size=2)
    splits = np.append(rng.choice(favoured, inner), np.full(inner + 1, -1))
    roots = 10 ** rng.uniform(-4, 0, (len(splits), 1)) * rng.random((len(splits), sides))
    roots[:, np.setdiff1d(np.arange(sides), favoured)] *= pick(rng, 0, 1)
    roots[0] = 0
    witnesses = np.hstack([np.tile(numbers, (len(splits), 1)), roots]).astype(np.float32)
    return BoxTree(splits, np.arange(len(splits)), witnesses, None, **shared)


def model_boxes_around(rng, problem, root):
    """A random tree whose first node is `root`, and whose others have heavier weights."""
    (term,), inner = root.terms, pick(rng, 1, 3) * np.isfinite(ranges_of(problem)).all()
    splits = np.append(rng.integers(boxes.PARTS * problem.shape[1], size=inner), [-1] * (inner + 1))
    cuts = term.targets.ravel(), term.multipliers, term.row_weights, term.levels
    growths = np.append(1, 1 + 10 ** rng.uniform(-4, 0, 2 * inner))
    nodes = [np.concatenate([root.duals, term.weights.ravel() * each, *cuts]) for each in growths]
    shared = root.centre, root.curvatures, root.penalties, root.spends_squares
    blocks = term.shapes, term.rows, term.columns
    return boxes.BoxTree(splits, np.arange(len(splits)), np.array(nodes), None, *shared, *blocks)
