import json
from pathlib import Path

import pandas as pd
import pytest

# Rank 1, so the gap in row c is 9.
TABLE = "name;x;note;y;z\na;1,0;=1+1;2;3\nb;2;-x;4;6\nc;3;@y;6;NA\nd;0,5;ok;1;1,5\n"
COMPLETE = ("certify", "completion", "in.csv", "--rank", 1)


@pytest.fixture(autouse=True)
def _table(cli):
    Path("in.csv").write_text(TABLE)


@pytest.mark.parametrize("options", [[], ["--transpose"], ["--columns", "z,x"]])
def test_output_changes_only_the_gaps_and_keeps_text_as_text(cli, options):
    assert cli(*COMPLETE, "--output", "out.csv", *options).exit_code == 0
    expected = TABLE.replace("NA", "9").replace(";=", ";'=").replace(";-", ";'-").replace("@", "'@")
    assert Path("out.csv").read_text() == expected


def test_clip_limits_fills_and_says_what_is_certified(cli):
    result = cli(*COMPLETE, "--output", "out.csv", "--clip")
    assert "c;3;'@y;6;6\n" in Path("out.csv").read_text()
    assert "Clipped 1 fill. The certificate covers the unclipped fit." in result.stderr


def test_triples_come_back_as_triples(cli):
    Path("in.csv").write_text("user,item,rating\nu,a,1\nu,b,2\nu,c,4\nv,a,3\nv,b,\n")
    cli(*COMPLETE, "--output", "out.csv")
    assert Path("out.csv").read_text().splitlines()[4:] == ["v,a,3", "v,b,6", "v,c,12"]


def test_json_is_one_object_and_matches_the_verdict(cli):
    result = json.loads(
        cli(*COMPLETE, "--standardize", "--nuclear", 1, "--json", "--certificate", "c").stdout
    )
    verdict = json.loads(cli("verify", "c", "--json").stdout)
    assert (result["shape"], result["observed"], result["status"]) == ([4, 3], 11, "OPTIMAL")
    assert all(result[key] == verdict[key] for key in ("lower", "upper", "gap"))
    assert verdict["source"]["options"] == {"standardize": True}


def test_verify_ties_a_certificate_to_its_file(cli):
    cli(*COMPLETE, "--center", "--columns", "x,y,z", "--certificate", "c")
    assert cli("verify", "c", "--data", "in.csv").exit_code == 0
    Path("in.csv").write_text(TABLE.replace("0,5", "0,6"))
    other = cli("verify", "c", "--data", "in.csv")
    assert (other.exit_code, "other data" in other.stdout) == (1, True)
    damaged = cli("verify", "in.csv")
    assert (damaged.exit_code, damaged.stdout[:7]) == (1, "INVALID")


def test_a_candidate_file_is_matched_by_label(cli):
    Path("rival.csv").write_text("name,z,x,y\nd,1.5,0.5,1\na,3,1,2\nb,6,2,4\nc,9,3,6\n")
    result = json.loads(cli(*COMPLETE, "--candidate", "rival.csv", "--json").stdout)
    assert result["candidate_objective"] < 1e-20


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (COMPLETE[:3], "pass a rank"),
        ((*COMPLETE, "--output", "in.csv"), "overwrite an input"),
        ((*COMPLETE, "--output", "no/out.csv"), "does not exist"),
        ((*COMPLETE, "--output", "x", "--certificate", "./x"), "two outputs"),
        ((*COMPLETE, "--output", "-"), "not to standard output"),
        ((*COMPLETE, "--clip"), "needs --output"),
        ((*COMPLETE, "--ridge", "nan"), "ridge must be"),
        ((*COMPLETE, "--columns", "\x1b[2J"), "no column"),
        ((*COMPLETE, "--candidate", "in.csv"), "has gaps"),
        (("certify", "completion", "absent.csv"), "does not exist"),
        (("certify", "sudoku", "in.csv"), "choose from completion"),
        (("verify", "absent"), "does not exist"),
    ],
)
def test_bad_input_exits_with_two_and_loses_nothing(cli, words, cause):
    result = cli(*words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert "\x1b" not in result.stderr
    assert [path.read_text() for path in Path().iterdir()] == [TABLE]


def test_the_demo_closes_and_fills_sensible_values(cli):
    result = cli("demo", "--output", "out.csv")
    filled = pd.read_csv("out.csv", index_col=0)
    assert "OPTIMAL" in result.stdout
    assert "checked: VALID" in result.stdout
    assert "warning" not in result.output
    assert filled.shape == (210, 52)
    assert filled.stack().between(0.8, 9.3).all()


def test_methods(cli):
    assert "variable-projection" in cli("methods", "completion").stdout
