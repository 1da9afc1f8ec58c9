"""A completion's further options on the command line, and `certlr predict`."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import certlr

SAVED = Path(__file__).parents[1] / "saved"
FIT = ("certify", "completion", "ratings.csv", "--offsets", "both", "--nuclear", 2, "--json")


@pytest.fixture
def ratings(cli):
    rng = np.random.default_rng(0)
    table = 3 + rng.normal(size=(30, 1)) @ rng.normal(size=(1, 20)) + rng.normal(0, 0.2, (30, 20))
    rows, columns = np.nonzero(rng.random(table.shape) < 0.5)
    names = np.array(["=cmd()", *(f"film {at}" for at in range(1, 20))])
    frame = pd.DataFrame({"user": rows + 1, "item": names[columns], "rating": table[rows, columns]})
    frame.round(2).to_csv("ratings.csv", index=False)
    return frame.round(2)


@pytest.fixture
def filled(cli, ratings):
    """The table from Python, beside the certificate from the command line."""
    assert cli(*FIT, "--certificate", "fit.certlr").exit_code == 0
    table = ratings.pivot(index="user", columns="item", values="rating")
    problem = certlr.MatrixCompletion(table, nuclear=2, offsets="both")
    return certlr.certify(problem, gap=1e-8).filled().where(table.isna())


@pytest.mark.parametrize(
    "line",
    [
        "{user},{item}",
        "user,item\n{user},{item}",
        "who;what\r\n{user};{item}\r\n",
        "Pairs to score\n\nitem,note,user\n{item},x,{user}.0",
        ",a,b\n0,{user},{item}",
        '"a","b"\n"1",{user},"{item}"',
    ],
)
def test_pairs_are_predicted_by_label(cli, filled, line):
    user, item = filled.iloc[:, 1:].stack().dropna().index[3]
    Path("pairs.csv").write_text(line.format(user=user, item=item))
    result = json.loads(cli("predict", "fit.certlr", "pairs.csv", "--json").stdout)
    [found] = result["predictions"]
    assert found["prediction"] == pytest.approx(filled.loc[user, item], abs=0.02)
    assert result["notes"] == []


def test_top_lists_unobserved_columns_and_keeps_labels_as_text(cli, filled):
    printed = cli("predict", "fit.certlr", "--top", 20).stdout
    found = pd.read_csv(io.StringIO(printed))
    assert found.columns.tolist() == ["user", "rank", "item", "prediction"]
    assert len(found) == filled.notna().sum().sum()
    assert ",'=cmd()," in printed
    assert ",=cmd()" not in printed
    assert (
        cli("predict", "fit.certlr", "--top", 1, "--row", 4, "--output", "top.csv").exit_code == 0
    )
    assert pd.read_csv("top.csv").item.str.lstrip("'").tolist() == [filled.loc[4].idxmax()]


def test_unknown_labels_get_a_note_and_a_range_is_remembered(cli, ratings):
    cli(*FIT, "--certificate", "fit.certlr", "--range", "2.9:3.1", "--output", "out.csv")
    Path("pairs.csv").write_text("user,item\n99,film 1\n1,film 2\n2,film 3\n")
    result = cli("predict", "fit.certlr", "pairs.csv")
    assert "lacks 1 row: 99" in result.stderr
    assert pd.read_csv(io.StringIO(result.stdout)).prediction.between(2.9, 3.1).all()
    written = pd.read_csv("out.csv").rating
    assert written[: len(ratings)].tolist() == ratings.rating.tolist()
    assert written[len(ratings) :].between(2.9, 3.1).all()


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("film 1,1\nfilm 2,2\n", [], "--columns 2,1"),
        ("1,film 1\n2,\n", [], "line 2 has no label"),
        ("1\n2\n", [], "none has two"),
        ("user,item\n", [], "no pairs"),
        ("\n", [], "holds no data"),
        ("1,film 1\n", ["--top", 3], "either"),
        ("1,film 1\n", ["--output", "pairs.csv"], "overwrite an input"),
        ("1,film 1\n", ["--range", "5:1"], "from low to high"),
        ("user,item\n1,film 1\n", ["--columns", "user,film"], "no column 'film'"),
    ],
)
def test_bad_pairs_are_refused(cli, filled, text, words, message):
    Path("pairs.csv").write_text(text)
    result = cli("predict", "fit.certlr", "pairs.csv", *words)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_certificate_without_labels_goes_by_position_and_one_without_a_table_is_refused(cli):
    result = cli("predict", SAVED / "format1-completion-pattern.certlr", "--top", 1)
    assert (result.exit_code, "positions" in result.stderr) == (0, True)
    assert (
        "no fitted table"
        in cli("predict", SAVED / "format1-sensing-tree.certlr", "--top", 1).stderr
    )


def test_weights_and_a_metric_come_from_files_that_verify_compares(cli):
    rng, names = np.random.default_rng(0), list("abc")
    table = pd.DataFrame(rng.normal(size=(9, 3)), [f"r{at}" for at in range(9)], names)
    weights, metric = table.abs(), pd.DataFrame(np.triu(np.ones((3, 3))), names, names)
    table.iloc[0, 0] = np.nan
    for name, frame in {
        "t": table,
        "w": weights[::-1],
        "q": metric[::-1],
        "x": weights + 1,
    }.items():
        frame.to_csv(f"{name}.csv")
    words = ["t.csv", "--weights", "w.csv", "--metric", "q.csv", "--nuclear", 0.5, "--json"]
    found = json.loads(cli("certify", "completion", *words, "--certificate", "c.certlr").stdout)
    problem = certlr.MatrixCompletion(table, nuclear=0.5, weights=weights, metric=metric)
    assert found["upper"] == pytest.approx(certlr.certify(problem).upper, 1e-4)
    assert certlr.verify("c.certlr", data=["t.csv", "w.csv", "q.csv"]).valid
    assert "other data" in certlr.verify("c.certlr", data=["t.csv", "x.csv", "q.csv"]).reason


def test_tuning_reports_the_held_out_error_and_writes_components(cli):
    certlr.datasets.fertility().iloc[:60, -8:].to_csv("t.csv")
    words = ["--certificate", "c.certlr", "--scores", "s.csv", "--loadings", "l.csv", "--json"]
    result = cli("certify", "completion", "t.csv", "--tune", *words)
    found = json.loads(result.stdout)
    assert (found["status"], found["held_out_error"] < 0.2) == ("OPTIMAL", True)
    assert "Standardised" in result.stderr
    assert cli("verify", "c.certlr", "--data", "t.csv").exit_code == 0
    scores, loadings = (pd.read_csv(name, index_col=0) for name in ("s.csv", "l.csv"))
    assert (len(scores), len(loadings)) == (60, 8)
    assert loadings.T.to_numpy() @ loadings.to_numpy() == pytest.approx(np.eye(scores.shape[1]))
    refused = cli("certify", "completion", "t.csv", "--rank", 1, "--scores", "s.csv")
    assert "--offsets columns" in refused.stderr
