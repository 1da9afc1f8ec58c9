"""Labels, masks, sparse formats and odd types, in the problems and in the estimators."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import certlr
from certlr import CompressedSensing, InputError, MatrixCompletion, SparseRegression, certify
from certlr.estimators import LowRankImputer, RobustPCA, SparseRegressor

MATRIX = pd.DataFrame(
    [[2, 5, 1], [1, 1, 3], [4, 2, 2], [3, 0, 7], [6, 3, 1]], list("pqrst"), ["u", "v", "w"]
)
WHOLE = np.outer([1.0, 3, 2, 5, 4], [2, 1, 4])
GAPPY = np.where(np.arange(15).reshape(5, 3) == 7, np.nan, WHOLE)


def imputer():
    return LowRankImputer(1, nuclear=0, standardize=False)


def test_a_series_is_matched_by_label():
    target, weights = (3 * MATRIX.v)[::-1], pd.Series({"w": 9.0, "u": 7.0, "v": 8.0})
    regression = SparseRegression(MATRIX, target, 1, ridge=1e-9)
    report = certify(regression, candidate=pd.Series({"v": 3.0, "w": 0.0, "u": 0.0}))
    assert report.solution == pytest.approx([0, 3, 0])
    assert report.candidate_objective < 1e-6
    sensing = CompressedSensing(MATRIX, target.to_frame(), weights=weights)
    assert sensing.measurements.tolist() == (3 * MATRIX.v).tolist()
    assert sensing.weights.tolist() == [7, 8, 9]
    tolerances = pd.Series({"w": 0.3, "v": 0.2, "u": 0.1})
    many = certlr.certify_many(MATRIX, MATRIX[::-1], tolerance=tolerances)
    assert [each.solution.nonzero()[0].tolist() for each in many] == [[0], [1], [2]]
    assert [each.problem.tolerance for each in many] == [0.1, 0.2, 0.3]


def test_a_series_with_other_labels_is_refused():
    with pytest.raises(InputError, match="target has no row labelled 'p'"):
        SparseRegression(MATRIX, MATRIX.v.reset_index(drop=True), 1, ridge=1)


ODD = 2**53 + 1


@pytest.mark.parametrize(
    "table",
    [
        np.array([[ODD, 1]]),
        np.array([[2**64 - 1, 1]], dtype=np.uint64),
        np.array([[ODD, None]], dtype=object),
        [[ODD, 0.5]],
        pd.DataFrame({"id": [ODD], "x": [0.5]}),
        pd.DataFrame({"id": pd.array([ODD, None], dtype="Int64")}),
        sparse.csr_array(np.array([[ODD, 1]])),
    ],
    ids=lambda table: type(table).__name__,
)
def test_an_integer_that_a_double_cannot_hold_is_refused(table):
    with pytest.raises(InputError, match="double precision would round"):
        MatrixCompletion(table, 1)


def test_large_integers_are_exact_or_refused_in_a_system():
    assert MatrixCompletion(np.array([[2**60, 1]]), 1).data.values[0] == 2**60
    with pytest.raises(InputError, match=str(ODD)):
        CompressedSensing(np.array([[ODD, ODD - 1], [1, 1]]), [1, 0])
    with pytest.raises(InputError, match=str(ODD)):
        imputer().fit(pd.DataFrame({"id": [ODD, 1], "x": [0.5, 1]}))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (sparse.bsr_array(np.eye(4), blocksize=(2, 2)), "BSR"),
        (sparse.dia_array(np.eye(4)), "DIA"),
        (sparse.coo_array(([2.0, 2.0], ([0, 0], [1, 1]))), "sum_duplicates"),
    ],
)
def test_a_sparse_array_that_can_be_read_two_ways_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        MatrixCompletion(table, 1)


def test_sparse_arrays_that_can_be_read_one_way():
    blocks = sparse.bsr_array(np.kron(np.eye(2), np.ones((2, 2))), blocksize=(2, 2))
    twice = sparse.coo_array(([2.0, 2.0], ([0, 0], [1, 1])))
    assert certlr.observe(blocks).count == 8
    assert certlr.observe(twice, duplicates="last").values.tolist() == [2]


def test_an_operator_is_made_dense_if_it_is_small():
    problem = CompressedSensing(aslinearoperator(MATRIX.to_numpy()), MATRIX.v.to_numpy())
    assert np.array_equal(problem.matrix, MATRIX)
    with pytest.raises(InputError, match="LinearOperator"):
        CompressedSensing(aslinearoperator(sparse.eye_array(10**5)), np.ones(10**5))


def test_a_column_that_varies_only_by_rounding_is_constant():
    table = np.column_stack([GAPPY, [0.3, 0.1 + 0.2, 0.3, 0.3, 0.1 + 0.2]])
    assert not certlr.standardize(table).dense()[:, 3].any()
    fills = LowRankImputer(1, nuclear=0.01).fit(table).transform([[6, np.nan, 12, 0.31]])
    assert fills[0, 1] == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize(
    "table",
    [
        np.ma.array(np.nan_to_num(GAPPY, nan=-999), mask=np.isnan(GAPPY)),
        np.ma.array(np.nan_to_num(GAPPY, nan=-999).astype(int), mask=np.isnan(GAPPY)),
        pd.DataFrame(GAPPY).convert_dtypes().to_numpy(),
        pd.DataFrame(GAPPY).convert_dtypes().astype(object),
        GAPPY,
    ],
    ids=["masked", "masked integers", "NA", "NA in a frame", "NaN"],
)
def test_every_kind_of_gap_is_a_gap(table):
    assert imputer().fit_transform(table) == pytest.approx(WHOLE)
    assert MatrixCompletion(table, 1).observed == 14
    robust = RobustPCA(1, outliers=0, low_rank_ridge=1e-9).fit(table)
    assert robust.report_.problem.observed == 14
    assert np.isfinite(robust.transform(table)).all()


def test_a_masked_target_is_refused():
    target = np.ma.array([1, 2, 1e6, 4, 5], mask=[0, 0, 1, 0, 0])
    with pytest.raises(ValueError, match="NaN"):
        SparseRegressor(1).fit(MATRIX, target)


def test_columns_in_another_order_are_refused_whatever_their_labels():
    frame = pd.DataFrame(GAPPY, columns=[2001, 2002, 2003])
    fitted = imputer().fit(frame)
    assert fitted.transform(frame) == pytest.approx(WHOLE)
    with pytest.raises(ValueError, match="same order"):
        fitted.transform(frame.iloc[:, ::-1])


def test_durations_and_dates_are_refused_by_type():
    durations = pd.DataFrame(GAPPY).apply(pd.to_timedelta, unit="s")
    for table in (durations, durations.to_numpy(), durations + pd.Timestamp(0)):
        with pytest.raises(InputError, match=r"timedelta|datetime"):
            imputer().fit(table)


@pytest.mark.parametrize("estimator", [RobustPCA(2, outliers=0), LowRankImputer(2)], ids=repr)
def test_components_have_a_fixed_sign(estimator):
    forward = estimator.fit(MATRIX).components_
    assert estimator.fit(MATRIX[::-1]).components_ == pytest.approx(forward, abs=1e-3)
    assert (forward.max(axis=1) == np.abs(forward).max(axis=1)).all()


def test_an_outlier_in_a_new_row_is_left_out():
    table = np.outer(np.arange(1.0, 14), [2, 1, 3, 1, 2, 3, 2])
    clean, table[9, 1] = table[3].copy(), table[9, 1] + 5
    model = RobustPCA(1, outliers=1 / table.size).fit(table)
    spiked = clean + 200 * np.eye(7)
    assert np.abs(model.inverse_transform(model.transform(spiked)) - clean).max() < 1
