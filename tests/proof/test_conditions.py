"""Each condition that a formula assumes of its evidence is enforced, and named when it fails."""

import hashlib
import io
import pickle
import zipfile
from contextlib import nullcontext
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from forgery import forge

import certlr
from certlr.proof import archive, check
from certlr.proof.arithmetic import ball, gram, least_squares, spectrum
from certlr.proof.arithmetic.ball import Ball, Unproven
from certlr.proof.bounds import min_rank, pattern, subspace
from certlr.proof.check import lower_bound, upper_bound, witness_for
from certlr.proof.evidence import Checker, finite_double
from certlr.saving import write_archive

SAVED = Path(__file__).parents[1] / "saved"


def saved(name):
    return certlr.Certificate.load(SAVED / f"format1-{name}.certlr")


def array_fields():
    for path in sorted(SAVED.glob("*.certlr")):
        witness = certlr.Certificate.load(path).witness
        for item in fields(witness) if witness is not None else ():
            if isinstance(getattr(witness, item.name), np.ndarray):
                yield path.stem.removeprefix("format1-"), item.name


@pytest.mark.parametrize(("name", "field"), list(array_fields()))
def test_every_array_has_its_type_and_shape_checked(name, field):
    proof = saved(name)
    array = getattr(proof.witness, field)
    for wrong in (array.tolist(), array[None], array.astype(complex)):
        with pytest.raises(Unproven, match=field):
            lower_bound(proof.problem, replace(proof.witness, **{field: wrong}))


@pytest.mark.parametrize(
    ("name", "field", "spoil", "reason"),
    [
        ("completion-residual", "residual", lambda a: a * np.nan, "residual holds NaN"),
        ("completion-pattern", "transfers", lambda a: np.zeros((999, *a.shape[1:])), "more groups"),
        ("completion-tree", "transfer_rows", lambda _: 0, "transfer_rows is out of range"),
        ("completion-tree", "reflections", lambda a: np.tile(a, (9, 1)), "more reflections"),
        ("completion-tree", "splits", lambda a: np.where(a > 0, 99, a), "names no coordinate"),
        ("completion-tree", "level", lambda _: np.nan, "level is not a finite double"),
        ("sensing-semidefinite", "multiplier", lambda s: -s, "s must be 0 or more"),
        ("inductive-residual", "residual", lambda a: a * 0, "residual is zero"),
        ("max-norm-scaling", "diagonal", lambda a: -a, "diagonal must be positive"),
        ("max-norm-scaling", "cells", lambda a: a * 0, "cells must be distinct"),
        ("min-rank-bicliques", "shapes", lambda a: np.tile(a, (99, 1)), "more than are observed"),
        ("completion-pattern", "transposed", int, "must be true or false"),
        ("completion-pattern", "columns", lambda a: a.clip(max=2), "distinct and rising"),
        ("completion-pattern", "columns", lambda a: a - 1, "index out of range"),
        ("completion-pattern", "columns", lambda a: a + 1, "index out of range"),
        ("max-norm-scaling", "cells", lambda _: np.array([0, 2, 2]), "cells must be distinct"),
        ("sensing-inconsistent", "rows", lambda a: np.append(a, a[-1]), "rows must rise"),
        ("min-rank-bicliques", "rank", lambda _: 0, "rank is out of range"),
        ("min-rank-pattern", "rank", lambda _: 0, "rank is out of range"),
    ],
)
def test_a_witness_outside_its_conditions(name, field, spoil, reason):
    proof = saved(name)
    with pytest.raises(Unproven, match=reason):
        lower_bound(
            proof.problem, replace(proof.witness, **{field: spoil(getattr(proof.witness, field))})
        )


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("max-norm-scaling", {"radius": 1.0}, "exceeds the radius"),
        ("max-norm-scaling", {"entry_bound": 1.0}, "exceeds the entry bound"),
        ("min-rank-bicliques", {"noise": 1e-30}, "not proven within the noise"),
        ("sparse-low-rank-split", {"sparsity": 1}, "more than the sparsity"),
        ("sparse-regression-tree", {"sparsity": 2}, "exceeds the sparsity"),
    ],
)
def test_a_point_outside_its_constraints(name, change, reason):
    with pytest.raises(Unproven, match=reason):
        upper_bound(replace(saved(name).problem, **change), saved(name).point)


@pytest.mark.parametrize(
    "name", ["predictive-residual", "inductive-residual", "sparse-low-rank-split"]
)
def test_evidence_for_another_problem(name):
    other, problem = saved("completion-residual"), saved(name).problem
    with pytest.raises(Unproven, match=r"the point (has no|is not a)"):
        upper_bound(problem, other.point)
    with pytest.raises(Unproven, match="not one for"):
        lower_bound(problem, other.witness)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([0, 1, 2, 3, 4, 5], None),
        ([0, 1, 2, 3, 4, 4], "twice"),
        ([0, 1, 2, 3, 4, 6], "not observed"),
    ],
)
def test_blocks_must_be_observed_and_apart(rows, reason):
    table = np.tile(np.eye(2), (4, 1))[:7]
    table[6, 1] = np.nan
    problem = certlr.MinimumRankCompletion(table, noise=1.7)
    blocks = min_rank.Bicliques(2, np.full((3, 2), 2), np.array(rows), np.tile([0, 1], 3))
    with pytest.raises(Unproven, match=reason) if reason else nullcontext():
        assert lower_bound(problem, blocks).proven == 2


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.certlr")), ids=lambda path: path.stem)
def test_a_witness_is_saved_under_the_names_that_it_was_read_by(path, tmp_path):
    certlr.Certificate.load(path).save(tmp_path / "again")
    (manifest, arrays), (again, saved_arrays) = map(
        archive.read_archive, (path, tmp_path / "again")
    )
    assert again == manifest
    assert saved_arrays.keys() == arrays.keys()


def test_an_attribute_is_no_name_in_a_file():
    proof = saved("completion-pattern")
    with pytest.raises(Unproven, match="unknown field"):
        witness_for(proof.problem, "pattern", vars(proof.witness))


def test_an_optional_field_may_be_left_out():
    proof = saved("completion-pattern")
    parts = proof.witness.saved_fields()
    del parts["shift"]
    assert witness_for(proof.problem, "pattern", parts).shift is None


def test_a_point_that_was_changed_after_it_was_made():
    problem = certlr.SparsePlusLowRank(np.eye(2), 1, 3)
    point = certlr.Decomposition(certlr.LowRank(*np.ones((2, 2, 1))), np.arange(3), np.ones(3))
    vars(point)["cells"] = np.array([0, 2, 2])
    with pytest.raises(Unproven, match="positions must rise"):
        upper_bound(problem, point)
    vars(point.low_rank)["right"] = np.ones((2, 2))
    with pytest.raises(Unproven, match="right factor has shape"):
        upper_bound(problem, point)


def test_ratios_are_for_rank_one():
    proof = saved("completion-ratios")
    with pytest.raises(Unproven, match="need rank 1"):
        lower_bound(replace(proof.problem, rank=2), proof.witness)


def test_cell_multipliers_need_an_entry_bound():
    proof = saved("max-norm-scaling")
    with pytest.raises(Unproven, match="needs an entry bound"):
        lower_bound(replace(proof.problem, entry_bound=None), proof.witness)


def test_cuts_need_equal_column_roots_and_multipliers_of_the_right_sign():
    proof = saved("sparse-low-rank-subspaces")
    for column, factor in ((12, 1 - 1e-9), (slice(15, None), -1e-30)):
        witnesses = proof.witness.witnesses.copy()
        confined = witnesses[:, 15:].any(axis=1)
        witnesses[confined, column] *= factor
        assert lower_bound(proof.problem, replace(proof.witness, witnesses=witnesses)).proven == 0


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: ball.gamma(2**40), "too long"),
        (lambda: finite_double("it", -np.inf), "not a finite double"),
        (lambda: Ball(np.ones(6)).dot(Ball(np.ones((2, 3)))), "differ in shape"),
        (lambda: spectrum.top(gram.Symmetric(np.full((1, 1), np.nan), 0.0), 1), "matrix holds NaN"),
        (lambda: spectrum.top_entries(Ball([1.0, np.nan]), 1), "vector holds NaN"),
        (lambda: subspace.Subspaces(3, 3, np.zeros((0, 3))), "too many charts"),
        (lambda: least_squares.misses_by_more_than(np.eye(31), np.ones(31), 0.1), "too large"),
        (
            lambda: upper_bound(
                certlr.MatrixCompletion([[1e150]], 1), certlr.LowRank(*np.full((2, 1, 1), 1e100))
            ),
            "overflows",
        ),
        (
            lambda: upper_bound(
                certlr.MatrixCompletion([[1]], 1), certlr.LowRank(*np.full((2, 1, 1), 1e200))
            ),
            "NaN or infinite",
        ),
    ],
)
def test_the_kernel_refuses_what_it_cannot_bound(call, reason):
    with pytest.raises(Unproven, match=reason):
        call()


def test_size_limits(monkeypatch):
    proof = saved("completion-pattern")
    for module, name, limit in (
        (gram, "MAX_GRAM_SIDE", 1),
        (pattern, "MAX_PATTERN_CELLS", 47),
        (least_squares, "MAX_EXACT_PRODUCTS", 1),
        (least_squares, "MAX_EXACT_WORK", 7),
    ):
        monkeypatch.setattr(module, name, limit)
    for call, reason in (
        (lambda: gram.gram(Ball(np.eye(2))), "wider"),
        (lambda: least_squares.misses_by_more_than(np.eye(2), np.ones(2), 0.1), "too large"),
        (lambda: gram.sparse_gram(proof.problem.working.matrix), "wider"),
        (lambda: lower_bound(proof.problem, proof.witness), "too large"),
        (
            lambda: least_squares.exact_squared_residual(np.eye(2), np.ones(2), np.ones(2)),
            "not proven",
        ),
    ):
        with pytest.raises(Unproven, match=reason):
            call()


def npy(version):
    np.lib.format.write_array(stream := io.BytesIO(), np.zeros(2), version=version)
    return stream.getvalue()


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize(
    ("members", "method", "reason"),
    [
        ([("manifest.json", "{}")] * 2, zipfile.ZIP_STORED, "two members"),
        ([("other", "")], zipfile.ZIP_STORED, "has no manifest"),
        ([("manifest.json", "{}")], zipfile.ZIP_BZIP2, "other than deflate"),
        ([("manifest.json", "{}" + " " * 99)], zipfile.ZIP_STORED, "manifest is huge"),
        ([("manifest.json", "[]")], zipfile.ZIP_STORED, "not a JSON object"),
        ([("manifest.json", '{"a": 1, "a": 2}')], zipfile.ZIP_STORED, "repeats a key"),
        (
            [("manifest.json", "{}"), ("a.npy", npy((2, 0)))],
            zipfile.ZIP_STORED,
            "not NPY version 1",
        ),
        (
            [("manifest.json", "{}"), ("a.npy", npy((1, 0))[:-8])],
            zipfile.ZIP_STORED,
            "declared shape",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_malformed_archives(members, method, reason, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_MANIFEST_BYTES", 50)
    with zipfile.ZipFile(tmp_path / "a", "w", method) as file:
        for name, content in members:
            file.writestr(name, content)
    assert reason in certlr.verify(tmp_path / "a").reason


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda m, _: m["parameters"].pop("ridge"), "parameters are incomplete"),
        (lambda m, _: m["witness"].update(kind="oath"), "kind of witness"),
        (lambda m, _: m.update(source=[]), "source is not"),
    ],
)
def test_malformed_manifests(edit, reason, tmp_path):
    saved("completion-residual").save(tmp_path / "a")
    assert reason in certlr.verify(forge(tmp_path / "a", edit)).reason


def test_an_archive_may_unpack_to_a_fixed_size_or_to_a_multiple_of_its_own(tmp_path, monkeypatch):
    write_archive(tmp_path / "a", {}, {"zeros": np.zeros(100_000)})
    deflated = forge(tmp_path / "a", lambda *_: None)
    assert archive.read_archive(deflated)[1]["zeros"].size == 100_000
    monkeypatch.setattr(archive, "FREE_BYTES", 0)
    assert archive.read_archive(tmp_path / "a")[1]["zeros"].size == 100_000
    with pytest.raises(Unproven, match="far more than its size"):
        archive.read_archive(deflated)


def test_the_hash_covers_the_whole_of_a_long_array():
    values = np.arange(1_100_000.0)
    expected = hashlib.sha256(b"values[1100000]" + values.tobytes()).hexdigest()
    assert archive.digest({"values": values}) == expected


def stored_as(name, change):
    return lambda _, arrays: arrays.update({name: change(arrays[name])})


@pytest.mark.parametrize(
    ("name", "edit", "reason"),
    [
        ("completion-residual", stored_as("data/shape", lambda a: a + 0.9), "whole numbers"),
        ("sensing-tree", stored_as("data/weights", lambda a: -a), "data/weights is not"),
        ("sensing-tree", stored_as("data/weights", lambda a: a[:1]), "data/weights is not"),
        ("sensing-tree", stored_as("data/matrix", lambda a: a.astype(int)), "data/matrix is not"),
        ("sensing-tree", lambda _, a: a.update({"data/more": np.ones(2)}), "data/more is not"),
        (
            "sensing-inconsistent",
            stored_as("data/matrix", lambda a: np.full(a.shape, 2**53 + 1)),
            "9007199254740993",
        ),
    ],
)
def test_the_stored_data_are_exactly_the_data_that_are_checked(name, edit, reason, tmp_path):
    saved(name).save(tmp_path / "a")
    assert not certlr.verify(forge(tmp_path / "a", edit)).valid
    assert reason in certlr.verify(forge(tmp_path / "a", edit, rehash=True)).reason


def test_a_masked_sparse_part_is_refused():
    proof = saved("sparse-low-rank-split")
    hidden = replace(proof.point, values=np.ma.array(proof.point.values, mask=True))
    with pytest.raises(Unproven, match="outliers must be an array"):
        upper_bound(proof.problem, hidden)


@pytest.mark.parametrize(
    ("name", "field"), [("sensing-tree", "level"), ("sensing-semidefinite", "multiplier")]
)
def test_a_whole_number_passes_for_the_same_float(name, field):
    proof = saved(name)
    bounds = [
        lower_bound(proof.problem, replace(proof.witness, **{field: whole})).proven
        for whole in (1000, 1000.0, np.float64(1000))
    ]
    assert len(set(bounds)) == 1
    for wrong in (True, "1", 2**53 + 1, 10**400):
        with pytest.raises(Unproven, match="not a finite double"):
            lower_bound(proof.problem, replace(proof.witness, **{field: wrong}))


@pytest.mark.parametrize("shape", [(5, 3), (3, 5)])
@pytest.mark.parametrize("copied", [False, True])
def test_no_solver_can_change_what_the_checker_reads(shape, copied):
    table = np.arange(1.0, 16).reshape(shape)
    table[0, 1] = np.nan
    problem = certlr.MatrixCompletion(table, 1)
    before = problem.working.matrix.toarray()
    problem = pickle.loads(pickle.dumps(problem)) if copied else problem
    working, matrix = problem.working, problem.working.matrix
    kept = [matrix.data, matrix.indices, matrix.indptr, working.rows, working.columns]
    for array in [*kept, problem.data.values, problem.data.column_counts]:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    matrix.data = np.zeros(matrix.nnz)
    working.dense().fill(0)
    assert np.array_equal(working.matrix.toarray(), before)


def test_both_ends_of_an_unbounded_objective(monkeypatch):
    checker = Checker(lambda *_: Ball(0.0), np.ndarray, (), is_unbounded=lambda *_: True)
    monkeypatch.setattr(check, "checker_of", lambda _: checker)
    found = upper_bound(certlr.MatrixCompletion([[1.0]], 1), np.zeros(1))
    assert found.proven == found.claim == -np.inf


def test_a_witness_of_no_known_class():
    with pytest.raises(Unproven, match="not one for"):
        lower_bound(certlr.MatrixCompletion([[1.0]], 1), object())
