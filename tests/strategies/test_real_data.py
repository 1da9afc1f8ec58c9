"""Known optima of real tables."""

import pandas as pd
import pytest

import certlr


@pytest.mark.parametrize(
    ("name", "width", "rank", "optimum"),
    [
        ("airquality", 6, 1, 526.2897),
        ("airquality", 6, 2, 351.3209),
        ("airquality", 6, 3, 208.3025),
        ("bfi", 25, 5, 32590.27),
    ],
)
def test_tables_close_at_their_known_optimum(real_data, name, width, rank, optimum):
    frame = pd.read_csv(real_data / "tables" / f"{name}.csv", index_col=0).iloc[:, :width]
    report = certlr.certify(certlr.MatrixCompletion(certlr.standardize(frame), rank))
    assert report.status is certlr.Status.OPTIMAL
    assert report.upper == pytest.approx(optimum, rel=1e-6)


def test_fertility_at_rank_three():
    report = certlr.certify(certlr.MatrixCompletion(certlr.datasets.fertility(), 3))
    assert report.gap <= 1e-3
    assert report.upper <= 325.228


def test_airquality_from_file_to_verdict(real_data, cli):
    table = real_data / "tables" / "airquality.csv"
    options = [
        "--rank",
        2,
        "--standardize",
        "--output",
        "filled.csv",
        "--certificate",
        "air.certlr",
    ]
    assert "-34.66 at row 25, column Ozone" in cli("certify", "completion", table, *options).stderr
    assert cli("verify", "air.certlr", "--data", table).exit_code == 0
    assert pd.read_csv("filled.csv", index_col=0).Ozone.min() == pytest.approx(-34.66, abs=0.01)
