"""Each kind of input gives the right answer, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest
from oracles import random_table
from scipy import sparse

import certlr
from certlr import InputError, MatrixCompletion, Status, certify

TABLE = np.round(5 * np.abs(random_table(np.random.default_rng(0), 24, 5, missing=0.1)))
SEEN = ~np.isnan(TABLE)


def as_sparse(order=slice(None)):
    rows, columns = (index[order] for index in np.nonzero(SEEN))
    return sparse.coo_array((TABLE[rows, columns], (rows, columns)), shape=TABLE.shape)


FORMS = {
    "list": TABLE.tolist(),
    "float32": TABLE.astype(np.float32),
    "fortran": np.asfortranarray(TABLE),
    "masked uint8": np.ma.array(np.nan_to_num(TABLE, nan=99).astype(np.uint8), mask=~SEEN),
    "frame": pd.DataFrame(TABLE),
    "nullable frame": pd.DataFrame(TABLE).astype("Int64"),
    "unsorted coo": as_sparse(slice(None, None, -1)),
    "csr": as_sparse().tocsr(),
    "csc matrix": sparse.csc_matrix(as_sparse()),
}


@pytest.mark.parametrize("data", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_observations_zeros_included(data):
    assert (TABLE == 0).any()
    np.testing.assert_array_equal(MatrixCompletion(data, 1).data.dense(), TABLE)


@pytest.mark.parametrize("data", [np.ones((3, 2)), as_sparse().tocsr()], ids=["dense", "sparse"])
def test_input_is_copied_and_left_writable(data):
    data = data.copy()
    problem = MatrixCompletion(data, 1)
    before = problem.data.dense()
    data *= 2
    np.testing.assert_array_equal(problem.data.dense(), before)


def test_a_repeated_cell_is_never_summed():
    data = sparse.coo_array(([1.0, 4.0, 2.0], ([0, 1, 0], [1, 0, 1])))
    with pytest.raises(InputError, match="row '0', column '1' is given as both 1 and 2"):
        MatrixCompletion(data, 1)
    assert certlr.observe(data, duplicates="mean").values.tolist() == [1.5, 4]
    assert certlr.observe(data, duplicates="last").values.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (TABLE, {}, "pass a rank"),
        (TABLE, {"rank": -1}, "rank must be"),
        (TABLE, {"rank": 1.5}, "rank must be"),
        (TABLE, {"rank": True}, "rank must be"),
        (TABLE, {"ridge": np.nan}, "ridge must be"),
        (TABLE, {"nuclear": np.inf}, "nuclear must be"),
        ([[1, np.inf]], {"rank": 1}, "column '1' is inf"),
        ([[1j]], {"rank": 1}, "complex"),
        ([["a"]], {"rank": 1}, "text"),
        ([1, 2], {"rank": 1}, "dimension"),
        ([[1, 2], [3]], {"rank": 1}, "rectangular"),
        ([[np.nan]], {"rank": 1}, "no observed"),
        (np.zeros((0, 3)), {"rank": 1}, "rows and columns"),
        (pd.DataFrame({"a": [1], "name": ["x"]}), {"rank": 1}, "column 'name'"),
        (TABLE * 1e200, {"rank": 1}, "rescale"),
        (TABLE * 1e-200, {"rank": 1}, "rescale"),
    ],
)
def test_bad_problems_are_refused(data, options, cause):
    with pytest.raises(InputError, match=cause):
        MatrixCompletion(data, **options)


@pytest.mark.parametrize("weights", [{}, {"ridge": 0.1}, {"nuclear": 2.0}])
def test_invariance_under_scale_transposition_and_permutation(weights):
    plain = certify(MatrixCompletion(TABLE, 1, **weights))
    for table, scale in ((TABLE.T, 1), (TABLE[::-1, ::-1], 1), (TABLE, 1e150), (TABLE, 1e-150)):
        scaled = weights | {"nuclear": weights.get("nuclear", 0) * scale}
        report = certify(MatrixCompletion(table * scale, 1, **scaled))
        assert report.gap <= 1e-4
        assert report.upper / scale**2 == pytest.approx(plain.upper, rel=1e-9)


ENERGY = np.nansum(TABLE**2)


@pytest.mark.parametrize(
    ("data", "options", "optimum"),
    [
        (TABLE, {"rank": 0}, ENERGY),
        (TABLE, {"rank": 0, "ridge": 1}, ENERGY),
        (TABLE, {"rank": 5}, 0),
        (TABLE, {"rank": 10**12}, 0),
        (TABLE, {"ridge": 3}, ENERGY * 0.75),
        (TABLE, {"rank": 2, "nuclear": 1e308}, ENERGY),
        (TABLE, {"rank": 2, "ridge": 1e308}, ENERGY),
        (TABLE, {"nuclear": 250}, ENERGY),
        (TABLE * 0, {"rank": 2}, 0),
        (TABLE * 0, {"nuclear": 1}, 0),
        ([[3, np.nan, 4]], {"rank": 1}, 0),
        ([[3, np.nan, 4]], {"nuclear": 2}, 9),
        (np.diag([3, 2, 1]), {"rank": 1}, 5),
        (np.diag([3, 2, 1]), {"rank": 2, "ridge": 1, "nuclear": 2}, 14 - 2 - 0.5),
        (np.where(SEEN, np.outer(range(1, 25), range(1, 6)), np.nan), {"rank": 1}, 0),
    ],
)
def test_corner_cases_have_their_exact_answer(data, options, optimum):
    report = certify(MatrixCompletion(data, **options))
    assert report.status is Status.OPTIMAL
    assert report.lower <= optimum <= report.upper <= optimum * (1 + 1e-9) + 1e-15
    assert "OPTIMAL" in str(report)


def test_one_huge_entry_does_not_make_the_rest_count_as_zero():
    table = TABLE.copy()
    table[0, 0] = 1e13
    report = certify(MatrixCompletion(table, 1))
    assert report.status is Status.GAP_REMAINS
    assert "double precision" in report.advice


def test_a_huge_sparse_matrix_is_never_made_dense():
    rng = np.random.default_rng(0)
    cells = np.divmod(rng.choice(10**10, 1000, replace=False), 10**5)
    data = sparse.coo_array((rng.standard_normal(1000), cells), shape=(10**5, 10**5))
    report = certify(MatrixCompletion(data, 2, nuclear=5.0), time_limit=10)
    assert 0.9 * report.upper < report.lower <= report.upper <= np.sum(data.data**2) * (1 + 1e-9)
    assert report.solution.at(*cells).shape == (1000,)
    with pytest.raises(InputError, match=r"\.at\(rows, columns\)"):
        report.solution.dense()


def test_standardising_matches_pandas_and_is_undone_in_the_fills():
    frame = pd.DataFrame(TABLE, columns=list("abcde"), index=range(100, 124)).assign(same=0.1)
    data = certlr.standardize(frame)
    expected = ((frame - frame.mean()) / frame.std()).assign(same=0.0)
    np.testing.assert_allclose(data.dense(), expected, atol=1e-13)
    report = certify(MatrixCompletion(data, 1))
    fit = report.solution.dense() * frame.std().to_numpy() + frame.mean().to_numpy()
    pd.testing.assert_frame_equal(report.filled(), frame.where(frame.notna(), fit), atol=1e-12)
