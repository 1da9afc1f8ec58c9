"""The checker asks untrusted code for guesses and margins. No answer can make a bound false."""

from pathlib import Path

import numpy as np
import pytest

import certlr
from certlr.problems import linear
from certlr.proof import check
from certlr.proof.arithmetic import least_squares, spectrum
from certlr.proof.arithmetic.ball import Ball, Unproven
from certlr.proof.arithmetic.gram import Symmetric
from certlr.proof.bounds import tree

SAVED = Path(__file__).parents[1] / "saved"


@pytest.mark.parametrize("shape", [(3, 1), (2, 2)], ids=["too few", "too short"])
def test_eigenvectors_of_the_wrong_shape(shape, monkeypatch):
    guess = np.full(shape[1], 3.0), np.eye(*shape), 0.1
    monkeypatch.setattr(spectrum, "eigenpair_guesses", lambda *_: [guess])
    with pytest.raises(Unproven, match="wrong shape"):
        spectrum.top(Symmetric(3 * np.eye(3), 0.0), 2)


def test_a_change_of_basis_that_drops_a_column(monkeypatch):
    monkeypatch.setattr(least_squares, "solution_guess", lambda *_: (np.eye(2, 1), np.zeros(2)))
    with pytest.raises(Unproven, match="not square"):
        least_squares.misses_by_more_than(np.eye(3, 2), np.array([1.0, 1, 0]), 0.1)


def test_a_guess_cannot_change_the_matrix(monkeypatch):
    monkeypatch.setattr(spectrum, "eigenpair_guesses", lambda matrix, _: matrix.fill(0))
    with pytest.raises(ValueError, match="read-only"):
        spectrum.top(Symmetric(np.eye(3), 0.0), 2)


def test_widening_never_narrows():
    assert Ball([1, 1], 0.5).widened([-1, 2]).radius.tolist() == [0.5, 2]


@pytest.mark.parametrize("name", ["completion-pattern", "sensing-tree"])
def test_a_margin_on_the_wrong_side(name, monkeypatch):
    for module in (check, tree):
        monkeypatch.setattr(module, "CLAIM_RADII", -1e6)
    proof = certlr.Certificate.load(SAVED / f"format1-{name}.certlr")
    lower = check.lower_bound(proof.problem, proof.witness)
    upper = check.upper_bound(proof.problem, proof.point)
    assert lower.claim <= lower.proven <= upper.proven <= upper.claim


def test_a_conversion_that_changes_the_data(monkeypatch):
    monkeypatch.setattr(linear, "float_table", lambda _, table: 2 * table)
    assert "not as the problem would" in certlr.verify(SAVED / "format1-sensing-tree.certlr").reason
