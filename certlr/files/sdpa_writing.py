"""Writing a convex model in SDPA's sparse format, which has only a linear objective and blocks."""

import gzip
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from certlr.files.content import FilePath
from certlr.inputs.limits import require_dense
from certlr.inputs.types import Floats, Integers
from certlr.problems.conic import ConicProblem
from certlr.problems.validation import InputError
from certlr.saving import atomic_write

#: A block's size, and for each of its entries: its row, its column, and its row of coefficients.
Block = tuple[int, Integers, Integers, Integers]


def write_sdpa(problem: ConicProblem, path: FilePath) -> None:
    """The file's optimum is the model's, or minus that if the model is maximised."""
    if problem.cardinalities or problem.ranks:
        raise InputError(
            "SDPA's format has no limits on ranks or on nonzeros; write a relaxation, such as "
            "certlr.relax(model, 'convex')"
        )
    costs, table, blocks = _as_blocks(problem)
    lines = ['"Maximised: the optimum is minus that of this file."'] * problem.maximise
    lines += [str(len(costs)), str(len(blocks)), " ".join(str(block[0]) for block in blocks)]
    lines += [" ".join(map(repr, costs.tolist())), *_entries(table, blocks), ""]
    content = "\n".join(lines).encode()
    with atomic_write(path) as file:
        file.write(gzip.compress(content, mtime=0) if Path(path).suffix == ".gz" else content)


def _as_blocks(problem: ConicProblem) -> tuple[Floats, sparse.csr_array, list[Block]]:
    """The costs; a table of affine functions, the constant first; and the blocks made of those.

    Each square gets a further variable that is at least it, and so does a constant.
    """
    squares, offsets, weights = _squares(problem)
    cones, (height, width), count = problem.cones, problem.shape, len(weights)
    has_constant = int(problem.constant != 0 or height + count == 0)
    costs = np.concatenate([problem.linear, weights, np.ones(has_constant)])

    def affine(constants: Floats, matrix: sparse.csr_array) -> sparse.csr_array:
        rows = sparse.hstack([sparse.csr_array(constants[:, None]), matrix], format="csr")
        rows.resize((len(constants), 1 + len(costs)))
        return rows

    added = sparse.eye_array(len(costs), format="csr")[width:]
    constraints = affine(problem.shift, problem.matrix)
    parts = [
        constraints,
        -constraints[: cones.equations],
        affine(np.append(np.zeros(count), [-problem.constant] * has_constant), added),
        affine(offsets, squares),
        affine(np.ones(1), sparse.csr_array((1, width))),
    ]
    mirrored, epigraphs, terms, one, _ = np.cumsum([part.shape[0] for part in parts])
    linear = np.r_[: cones.linear, mirrored:epigraphs, epigraphs + count : terms]
    diagonal = np.arange(len(linear))
    blocks: list[Block] = [(-len(linear), diagonal, diagonal, linear)] if len(linear) else []
    for rows in cones.second_order():
        # The arrow matrix, with the first row all down its diagonal.
        lines = np.arange(rows.stop - rows.start)
        where = np.append(lines, 0 * lines[1:]), np.append(lines, lines[1:])
        blocks.append((len(lines), *where, rows.start + np.append(0 * lines, lines[1:])))
    for square in cones.semidefinite():
        upper = np.triu_indices(len(square))
        blocks.append((len(square), *upper, square[upper]))
    for at in range(count):
        blocks.append((2, *np.triu_indices(2), np.array([epigraphs + at, terms + at, one])))
    return costs, sparse.vstack(parts, format="csr"), blocks


def _squares(problem: ConicProblem) -> tuple[sparse.csr_array, Floats, Floats]:
    """F, h and w, with P among them by its eigenvectors."""
    quadratic = problem.quadratic
    is_coupled, picks = (
        np.diff(quadratic.indptr) > 1,
        sparse.eye_array(quadratic.shape[0], format="csr"),
    )
    side = int(np.count_nonzero(is_coupled))
    require_dense((side, side), "the factor of the quadratic form", "write it as sum_squares")
    values, vectors = np.linalg.eigh(quadratic[is_coupled][:, is_coupled].toarray())
    rows = [problem.squares, picks[~is_coupled], sparse.csr_array(vectors.T @ picks[is_coupled])]
    weights = np.concatenate([problem.weights, quadratic.diagonal()[~is_coupled], values])
    offsets = np.append(problem.offsets, np.zeros(quadratic.shape[0]))
    return (
        sparse.vstack(rows, format="csr")[weights > 0],
        offsets[weights > 0],
        weights[weights > 0],
    )


def _entries(table: sparse.csr_array, blocks: list[Block]) -> Iterator[str]:
    rows, columns, functions = (np.concatenate([block[at] for block in blocks]) for at in (1, 2, 3))
    owners = np.repeat(np.arange(len(blocks)), [len(block[1]) for block in blocks])
    entries = table[functions].tocsc().tocoo()
    values = np.where(entries.col == 0, -entries.data, entries.data)
    where = (each[entries.row] + 1 for each in (owners, rows, columns))
    for matrix, block, row, column, value in zip(entries.col, *where, values.tolist(), strict=True):
        yield f"{matrix} {block} {row} {column} {value!r}"
