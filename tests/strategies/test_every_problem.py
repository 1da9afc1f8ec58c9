"""What users of similar tools run into, for every matrix problem."""

import signal

import numpy as np
import pytest
from makers import MAKERS
from oracles import random_table
from scipy import sparse

import certlr
from certlr import InputError

TABLE = np.round(2 * random_table(np.random.default_rng(0), 8, 6, missing=0.15))
SEEN = ~np.isnan(TABLE)
every_problem = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


def solved(problem, **options):
    report = certlr.certify(problem, branch=False, **options)
    assert certlr.verify(report.certificate).valid
    assert report.lower <= report.upper
    assert str(report)
    return report


@every_problem
def test_every_kind_of_array_is_the_same_problem(make):
    frozen = np.asfortranarray(TABLE, dtype=np.float32)
    frozen.flags.writeable = False
    shuffled = sparse.coo_array((TABLE[SEEN][::-1], np.array(np.nonzero(SEEN))[:, ::-1]))
    masked = np.ma.array(np.nan_to_num(TABLE).astype(np.int8), mask=~SEEN)
    for data in (frozen, shuffled, masked):
        np.testing.assert_array_equal(make(data).data.dense(), TABLE)
    assert (TABLE == 0).any()


@every_problem
@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scale_changes_no_gap(make, scale):
    assert solved(make(TABLE * scale, scale)).gap == pytest.approx(
        solved(make(TABLE)).gap, abs=5e-3
    )


@every_problem
def test_one_huge_entry_gives_valid_bounds(make):
    table = TABLE.copy()
    table[0, 0] = 1e100
    assert solved(make(table), time_limit=1).lower >= 0


@every_problem
def test_empty_rows_and_columns_are_named_and_filled(make):
    table = np.pad(TABLE, (0, 1), constant_values=np.nan)
    report = solved(make(table))
    assert np.isfinite(report.filled()).all()
    assert "Nothing is observed in 1 row: 8" in " ".join(report.warnings)


@every_problem
@pytest.mark.parametrize(
    "table",
    [np.zeros((4, 3)), TABLE[:1], TABLE[:, :1], np.ones((1, 1))],
    ids=["zeros", "row", "column", "cell"],
)
def test_degenerate_tables(make, table):
    report = solved(make(table, 0.3, 5))
    assert report.status == "OPTIMAL" or report.problem.name == "predictive"


@pytest.mark.parametrize(
    "name", ["completion", "sparse-low-rank", "predictive", "inductive", "features"]
)
def test_rank_zero_is_exact(name):
    assert solved(MAKERS[name](TABLE, 1.0, 0)).status == "OPTIMAL"


@every_problem
def test_a_huge_penalty_or_noise_gives_an_answer(make):
    assert solved(make(TABLE, 1e6)).gap < 0.5


@every_problem
def test_a_vast_sparse_table_is_never_made_dense(make):
    rng = np.random.default_rng(0)
    cells = np.divmod(rng.choice(10**10, 300, replace=False), 10**5)
    report = solved(
        make(sparse.coo_array((rng.normal(size=300), cells), shape=(10**5, 10**5))), time_limit=0.5
    )
    with pytest.raises(InputError, match=r"past the limit|no table"):
        report.filled()


@every_problem
def test_no_time_and_ctrl_c_give_valid_certificates(make):
    assert solved(make(TABLE), time_limit=0).status in ("TIME_LIMIT", "OPTIMAL")
    presses, previous = [signal.SIGINT], signal.signal(signal.SIGINT, signal.default_int_handler)
    report = solved(make(TABLE), progress=lambda _: presses and signal.raise_signal(presses.pop()))
    signal.signal(signal.SIGINT, previous)
    assert report.status in ("INTERRUPTED", "OPTIMAL")


@every_problem
def test_its_own_answer_is_a_good_candidate(make, tmp_path):
    report = solved(make(TABLE))
    report.certificate.save(tmp_path / "a")
    graded = solved(report.problem, candidate=certlr.Certificate.load(tmp_path / "a").point)
    assert graded.candidate_objective == pytest.approx(report.upper, rel=1e-6)
