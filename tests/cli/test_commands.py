"""From files to results: second files, what is written, what survives a failure, and `verify`."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import certlr
from certlr.cli import solving
from certlr.files import long_triples
from certlr.files.formats import xlsx

OLD = Path(__file__).parents[1] / "saved" / "read-by-0.1.0"
TABLE = "name,p,q,r\na,1,2,3\nb,2,,6\nc,3,6,9\nd,4,8,12\n"
MATRIX = "p,q\n1,4\n2,1.5\n3,3\n4,0\n"
REGRESS = ("certify", "sparse-regression", "--sparsity", 1, "--ridge", 1e-9, "--json")
COMPLETE = ("certify", "completion", "in.csv", "--rank", 1)


def files(**contents):
    for name, text in contents.items():
        Path(f"{name.rstrip('_')}.csv").write_text(text)


def data_flags(*names):
    return [word for name in names for word in ("--data", name)]


@pytest.mark.parametrize(
    ("matrix", "target", "options"),
    [
        (MATRIX.replace(",", ";").replace(".", ","), "1,5\n3,0\n4,5\n6,0\n", []),
        (MATRIX.replace(",", ";").replace(".", ","), "1,5\n3\n4,5\n6\n", []),
        (MATRIX.replace(",", ";").replace(".", ","), "1.5\n3\n4.5\n6\n", []),
        (MATRIX, "y\n1,5\n3,0\n4,5\n6,0\n", []),
        ("run 4,v2\n" + MATRIX, "run 4,v2\ny\n1.5\n3\n4.5\n6\n", ["--skip-lines", 1]),
        ("17\n" + MATRIX, "17\n1.5\n3\n4.5\n6\n", ["--skip-lines", 1]),
        (MATRIX, "Year,y\n2001,1.5\n2002,3\n2003,4.5\n2004,6\nTotal,15\n", []),
        (MATRIX.replace("3,3", ",\n3,3"), "y\nkg\n1.5\n3\n4.5\n6\n", []),
        (
            "id,p,q\n01,1,4\n02,2,1.5\n03,3,3\n10,4,0\n",
            "y,id\n6,10.0\n1.5,1.0\n4.5,3.0\n3,2.0\n",
            [],
        ),
        ("y,p,q\n1.5,1,4\n3,2,1.5\n4.5,3,3\n6,4,0\n", None, ["--target", "y"]),
        ("1.5 1:1 2:4\n3 1:2 2:1.5\n4.5 1:3 2:3\n6 1:4\n", None, []),
    ],
)
def test_a_regression_finds_its_target(cli, matrix, target, options):
    files(A=matrix, b=target or "")
    names = ["A.csv", "b.csv"][: 1 + bool(target)]
    result = json.loads(cli(*REGRESS, *names, *options, "--certificate", "c").stdout)
    assert (result["shape"], result["values"]) == ([4, 2], pytest.approx([1.5]))
    assert len(result["reading"]["companions"]) == len(names) - 1
    assert cli("verify", "c", *data_flags(*names)).exit_code == 0
    Path(names[-1]).write_text((target or matrix).replace("4.5", "4.75").replace("4,5", "4,75"))
    assert cli("verify", "c", *data_flags(*names)).exit_code == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["A.csv"], "name its column with --target"),
        (["A.csv", "--target", "z"], "the columns are p, q"),
        (["A.csv", "b.csv", "--target", "p"], "not both"),
        (["in.csv", "--target", "q"], "the target is empty in row 'b'"),
        (["spaced.csv", "b.csv"], "empty rows in different places"),
    ],
)
def test_a_target_that_cannot_be_found_is_named(cli, words, cause):
    files(A=MATRIX, in_=TABLE, b='y\n1\n""\n2\n3\n4\n', spaced=MATRIX.replace("4,0", ",\n4,0"))
    result = cli(*REGRESS, *words)
    assert (result.exit_code, cause in result.stderr) == (2, True)


def test_features_are_matched_however_their_ids_are_spelled_and_fill_an_empty_column(cli):
    files(in_="user,10.0,20.0,30.0\nu,1,2,\nv,2,4,\n", f="sku,f\n030,3\n010,1\n020,2\n")
    words = ("certify", "inductive", "in.csv", "--features", "f.csv", "--rank", 1)
    cli(*words, "--output", "o.csv", "--certificate", "c")
    assert certlr.read("o.csv").data.dense()[:, 2] == pytest.approx([3, 6], rel=1e-4)
    assert cli("verify", "c", *data_flags("in.csv", "f.csv")).exit_code == 0
    files(f="item,f\n31,3\n10,1\n20,2\n")
    assert "has no row for these columns: 30.0" in cli(*words).stderr


def test_the_reading_is_in_the_json_and_on_the_page(cli):
    files(in_="user,item,price,stars\nu,a,9,1\nu,b,8,2\nv,a,9,3\n")
    result = cli(*COMPLETE, "--json", "--report", "page.html")
    reading = json.loads(result.stdout)["reading"]
    assert [reading[key] for key in ("rows", "columns", "values")] == [
        ["user"],
        ["item"],
        ["stars"],
    ]
    assert [column["name"] for column in reading["left_out"]] == ["price"]
    assert reading["summary"] in result.stderr.splitlines()
    assert reading["summary"] in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("p,q\n1,2\n,\n2,\n", [], "p,q\n1,2\n,\n2,4\n"),
        ("p,q\n1,2\n,\n2,\n", ["--fit"], "p,q\n1,2\n,\n2,4\n"),
        ("p,q\n1,2\n,\n2,\n", ["--fill-all"], "p,q\n1,2\n0,0\n2,4\n"),
        ("p,q,r\n1,2,NA\n2,,NA\nNA,NA,5\n", [], "p,q,r\n1,2,NA\n2,4,NA\nNA,NA,5\n"),
        ("p,q,r\n1,0,1\n0,1,1.5\n2,1,3.5\n5,,\n", ["--rank", 2], None),
        ("row,col,value\nu,a,3\nv,a,5\nu,b,\n", ["--center", "--clip"], None),
        (
            "row,col,value\nu,a,3\nv,a,5\nu,b,\n",
            ["--center", "--clip", "--fill-all"],
            "row,col,value\nu,a,3\nv,a,5\nu,b,3\nv,b,3\n",
        ),
    ],
)
def test_a_cell_that_the_data_cannot_determine_stays_empty(cli, text, options, expected):
    files(in_=text)
    result = cli(*COMPLETE, "--output", "o.csv", "--no-branch", *options)
    assert Path("o.csv").read_text().replace("-0", "0") == (expected or text)
    assert ("do not determine" in result.stderr) == ("--fill-all" not in options)


def test_the_output_can_be_graded_as_a_candidate(cli):
    files(in_="p,q,spare\n1,2,\n,,\n2,,\n")
    cli(*COMPLETE, "--output", "o.csv")
    assert json.loads(cli(*COMPLETE, "--candidate", "o.csv", "--json").stdout)["candidate_gap"] == 0


COMMANDS = {
    "completion in.csv --rank 1": [],
    "min-rank in.csv": [],
    "sparse-low-rank in.csv --rank 1 --sparsity 1 --outliers more.csv": [
        "more.csv",
        "o-sparse.csv",
    ],
    "predictive in.csv --rank 1 --side b.csv --predictions more.csv": ["more.csv"],
    "inductive in.csv --rank 1 --features f.csv --new-columns more.csv": ["more.csv"],
    "sparse-regression A.csv b.csv --sparsity 1 --ridge 1": [],
    "sensing A.csv b.csv": [],
    "sensing A.csv A.csv": [],
}


@pytest.fixture
def _inputs(cli):
    files(in_=TABLE, A=MATRIX, b="1\n2\n3\n4\n", f="name,f\np,1\nq,2\nr,3\ns,4\n")


@pytest.mark.usefixtures("_inputs")
@pytest.mark.parametrize("command", COMMANDS)
def test_a_failed_certificate_costs_no_other_result(cli, command, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(certlr.Certificate, "save", fail)
    result = cli("certify", *command.split(), "--gap", 1, "--certificate", "c", "--output", "o.csv")
    assert (result.exit_code, "status" in result.stdout) == (2, True)
    assert "No space left" in result.stderr.splitlines()[-1]
    assert all(Path(name).exists() for name in ["o.csv", *COMMANDS[command]])


@pytest.mark.usefixtures("_inputs")
def test_a_closed_pipe_costs_no_file_and_is_no_verdict():
    def run(*words):
        reader, writer = os.pipe()
        os.close(reader)
        with os.fdopen(writer, "wb") as closed:
            command = [sys.executable, "-m", "certlr", *map(str, words)]
            return subprocess.run(command, stdout=closed, stderr=closed).returncode

    assert run(*COMPLETE, "--certificate", "c", "--output", "o.csv") == 141
    assert Path("o.csv").read_text() == TABLE.replace(",,", ",4,")
    assert [run("verify", name) for name in ("c", "in.csv")] == [141, 1]


@pytest.mark.usefixtures("_inputs")
@pytest.mark.parametrize(
    "command",
    [
        "completion in.csv --rank 1 --output o.xlsx",
        "completion long.csv --rank 1 --output o.xlsx",
        "sparse-low-rank in.csv --rank 1 --sparsity 9 --outliers o.xlsx",
        "predictive in.csv --rank 1 --side b.csv --predictions o.xlsx",
        "sensing in.csv b.csv --transpose --output o.xlsx",
    ],
)
def test_the_size_of_a_workbook_is_checked_before_the_solve(cli, command, monkeypatch):
    files(long="row,col,value\na,x,1\nb,y,2\nc,z,3\n")
    monkeypatch.setattr(xlsx, "MAX_ROWS", 4)
    monkeypatch.delattr(solving, "certify")
    result = cli("certify", *command.split())
    assert (result.exit_code, "too large for xlsx" in result.stderr) == (2, True)


@pytest.mark.usefixtures("_inputs")
def test_verify_exits_with_one_only_if_the_certificate_is_wrong(cli):
    cli(*REGRESS, "A.csv", "b.csv", "--certificate", "c")
    files(broken="p,q\n1,2\n3\n4,5\n", other=MATRIX.replace("1.5", "1.25"))
    for names, code in (
        (["A.csv", "b.csv"], 0),
        (["A.csv"], 2),
        (["A.csv", "absent.csv"], 2),
        (["broken.csv", "b.csv"], 2),
        (["other.csv", "b.csv"], 1),
    ):
        result = cli("verify", "c", *data_flags(*names))
        assert (result.exit_code, "INVALID" in result.output) == (code, code == 1)
    assert json.loads(cli("verify", "c", "--data", "A.csv", "--json").stdout)["compared"] is False
    assert not certlr.verify("c", data="A.csv")
    proof = certlr.Certificate.load("c")
    for source, names, code in (
        (None, ["A.csv"], 2),
        (proof.source | {"rules": 99}, ["A.csv", "b.csv"], 2),
        (proof.source | {"options": {"layout": 3}}, ["A.csv", "b.csv"], 1),
    ):
        replace(proof, source=source).save("edited")
        assert cli("verify", "edited", *data_flags(*names)).exit_code == code


@pytest.mark.parametrize("saved", sorted(OLD.glob("*.certlr")), ids=lambda path: path.stem)
def test_certificates_of_the_first_release_still_match_their_files(cli, saved):
    source = certlr.Certificate.load(saved).source
    paths = [OLD / record["file"] for record in [source, *source.get("companions", [])]]
    result = cli("verify", saved, *data_flags(*paths))
    assert result.exit_code == 0
    assert ("now read differently" in result.stdout) == (saved.stem != "unchanged")
    assert not certlr.verify(
        saved, data=[OLD / "wavelengths.csv" if saved.stem == "long" else OLD / "long.csv"]
    )


def test_verify_reads_long_triples_with_no_compiled_code(cli, monkeypatch):
    users, items = np.divmod(np.arange(9000), 90)
    files(in_="user,item,rating\n" + "".join(map("{},{},{}\n".format, users, items, users / 8)))
    monkeypatch.setattr(long_triples, "FROM_BYTES", 0)
    monkeypatch.setattr(long_triples, "COMPILED_FROM_BYTES", 0)
    cli(*COMPLETE, "--certificate", "c")
    monkeypatch.delattr("certlr.files.scanning.scan")
    assert certlr.verify("c", data="in.csv").valid


def test_a_triple_without_a_value_is_not_taken_for_zero(cli):
    files(a="row,col,value\n1,1,2\n1,2,\n2,1,1\n2,2,3\n3,1,4\n", b="y\n1\n2\n3\n")
    result = cli(*REGRESS, "a.csv", "b.csv", "--layout", "triples")
    assert result.exit_code == 2
    assert "row '1', column '2' is empty" in result.stderr


def test_a_certificate_may_have_any_suffix(cli):
    files(in_=MATRIX)
    assert cli(*COMPLETE, "--certificate", "proof.zip").exit_code == 0
    assert cli("verify", "proof.zip").exit_code == 0
