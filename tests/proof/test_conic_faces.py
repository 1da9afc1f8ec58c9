"""Facial reduction: the smaller model is a relaxation, and exact where it has to be."""

from dataclasses import replace

import numpy as np
import pytest
from blurring import blurred_results
from campaign.conic import form, is_semidefinite
from conic_witnesses import LOOSE, require_tight, witness
from oracles import exact
from scipy.sparse import csr_array

from certlr.problems.cones import Cones
from certlr.problems.conic import Limit
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.check import lower_bound
from certlr.proof.conic import faces
from certlr.proof.conic.faces import Face, on_faces

#: Minimise x₀ subject to [[x₀ + x₁, x₁ + 1], [x₁ + 1, x₁]] ⪰ 0, whose only multiplier is singular.
FLAT = form([1, 0], [[1, 1], [0, 1], [0, 1]], [0, 1, 0], Cones(0, 0, (), (2,)), feasibility=LOOSE)
BASIS = np.array([[1.0], [-1.0]])


def test_the_bound_pays_for_both_tolerances():
    face = Face((BASIS,), witness(on_faces(FLAT, [BASIS]), duals=[1]))
    require_tight(lambda: lower_bound(FLAT, face).proven, 2 - 2 * LOOSE, leeway=2 * LOOSE)
    assert lower_bound(FLAT, Face.from_saved(face.saved_fields())) == lower_bound(FLAT, face)


@pytest.mark.parametrize("seed", range(5))
def test_the_smaller_cones_are_at_least_the_exact_ones(seed):
    rng, cones = np.random.default_rng(seed), Cones(1, 1, (2,), (3, 4))
    matrix, shift = rng.integers(-99, 99, (cones.rows, 3)) / 64, rng.normal(size=cones.rows)
    problem = form([1, 2, 3], matrix, shift, cones, feasibility=LOOSE)
    bases = [1.0 * rng.integers(-9, 9, shape) for shape in ((3, 2), (4, 3))]
    constant = exact(shift) + exact(problem.tolerances)
    for smaller in (on_faces(problem, bases), *blurred_results(lambda: on_faces(problem, bases))):
        assert (smaller.tolerances[:4] == problem.tolerances[:4]).all()
        assert (smaller.matrix.toarray()[:4] == matrix[:4]).all()
        pairs = zip(cones.semidefinite(), smaller.cones.semidefinite(), bases, strict=True)
        for old, new, basis in pairs:
            moved = np.einsum("ia,ijk,jb->abk", basis, matrix[old], basis)
            assert (smaller.matrix.toarray()[new] == moved).all()
            excess = exact(smaller.shift[new]) - exact(basis.T) @ constant[old] @ exact(basis)
            assert is_semidefinite(excess)


@pytest.mark.parametrize(
    ("changes", "bases", "message"),
    [
        ({}, [], "needs a basis"),
        ({}, [BASIS.T], "shape"),
        ({}, [BASIS[:, :0]], "no columns"),
        ({}, [np.ones((2, 3))], "too many"),
        ({}, [BASIS / 2], "small and whole"),
        ({}, [BASIS * 2.0**21], "small and whole"),
        ({}, [np.array([[1], [-(2.0**21)]])], "small and whole"),
        ({}, [BASIS * np.nan], "NaN"),
        ({}, [BASIS.astype(int)], "float64"),
        ({}, [None], "must be an array"),
        ({"matrix": -FLAT.matrix}, [BASIS * 2.0**15], "too large to be exact"),
        ({}, [BASIS * 2.0**15], "too large to be exact"),
        ({"matrix": FLAT.matrix * 2.0**-21}, [BASIS], "short binary fractions"),
        ({"shift": FLAT.shift * 1e100}, [3 * BASIS], "past the limit"),
        ({"ranks": (Limit(np.array([[0, 1]]), 1),)}, [BASIS], "tolerance on a rank"),
    ],
)
def test_what_cannot_be_exact_is_refused(changes, bases, message):
    with pytest.raises(Unproven, match=message):
        on_faces(replace(FLAT, **changes), bases)


def test_a_dense_basis_is_refused_before_its_products_are_formed():
    cones = Cones(0, 0, (), (60,))
    problem = form([1], np.ones(cones.rows), np.zeros(cones.rows), cones)
    with pytest.raises(Unproven, match="small and whole"):
        on_faces(problem, [np.ones((60, 60))])


def test_one_full_row_cannot_copy_a_long_sum_into_every_entry():
    """The smaller model would have 4·10⁸ coefficients, where this one has 20,000."""
    cones, width = Cones(0, 0, (), (200,)), 20_000
    wide = csr_array((np.ones(width), ([0] * width, range(width))), shape=(cones.rows, width))
    empty = {"quadratic": csr_array((width, width)), "squares": csr_array((0, width))}
    zeros = {"linear": np.zeros(width), "shift": np.zeros(cones.rows)}
    problem = replace(FLAT, matrix=wide, cones=cones, **empty, **zeros)
    with pytest.raises(Unproven, match="too many coefficients"):
        on_faces(problem, [np.outer(np.eye(200)[0], np.ones(200))])


def test_all_cones_share_one_limit_on_products(monkeypatch):
    """The first cone takes 4·2 + 2·2 + 1 products, and the second, which is constant, takes 4."""
    matrix = [[1, 1], [0, 1], [0, 1], [0, 0]]
    problem = form([1, 0], [*matrix, [0, 0], [0, 0]], np.ones(6), Cones(0, 0, (), (2, 2)))
    bases = [np.array([[1.0, 1], [0, 1]]), BASIS]
    monkeypatch.setattr(faces, "MOST_PRODUCTS", 17)
    assert on_faces(problem, bases).cones.sides == (2, 1)
    monkeypatch.setattr(faces, "MOST_PRODUCTS", 16)
    with pytest.raises(Unproven, match="too many coefficients"):
        on_faces(problem, bases)


@pytest.mark.parametrize("seed", range(5))
def test_a_constant_that_cancels_gives_no_false_bound(seed):
    """The cone is x·I − uuᵀ + 10¹⁵·wwᵀ with w ⊥ v, as it is rounded, and the face is v."""
    rng, cones = np.random.default_rng(seed), Cones(0, 0, (), (3,))
    basis, lower = 1.0 * rng.integers(1, 9, (3, 1)), np.tril_indices(3)
    small, large = rng.normal(size=3), np.cross(basis[:, 0], rng.normal(size=3))
    constant = 1e15 * np.outer(large, large) - np.outer(small, small)
    problem = form([1], np.eye(3)[lower], constant[lower], cones, feasibility=1e-300)
    (square,), vector = cones.semidefinite(), exact(basis[:, 0])
    widened = exact(problem.shift[square]) + exact(problem.tolerances[square])
    face = Face((basis,), witness(on_faces(problem, [basis]), duals=[1 / (basis**2).sum()]))
    assert lower_bound(problem, face).proven <= -(vector @ widened @ vector) / (vector @ vector)
