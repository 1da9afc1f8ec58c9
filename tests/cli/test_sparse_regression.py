import json

import numpy as np
import pandas as pd
import pytest

import certlr

COMMAND = "certify", "sparse-regression", "homes.csv", "--target", "price"


@pytest.fixture
def homes(cli):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(40, 4)) + 5, columns=["area", "age", "floor", "noise"])
    table["price"] = 100 + 30 * table.area - 8 * table.age + 3 * table.floor + rng.normal(size=40)
    table["trust"] = rng.integers(0, 4, 40)
    table.to_csv("homes.csv", index=False)
    return table


def test_a_table_with_its_target(cli, homes):
    result = cli(*COMMAND, "--sparsity", 2, "--intercept", "--output", "x.csv")
    design = np.column_stack([homes.area, homes.age, np.ones(40)])
    area, age, intercept = np.linalg.lstsq(design, homes.price)[0]
    for text in ("OPTIMAL", "R²", f"'area': {area:.8g}", f"'age': {age:.8g}", f"{intercept:.8g}"):
        assert text in result.stdout
    assert pd.read_csv("x.csv", index_col=0).iloc[:, 0]["area"] == pytest.approx(area)


def test_rows_with_gaps_are_left_out_on_request(cli, homes):
    homes.loc[2, "price"] = homes.loc[5, "noise"] = homes.loc[7, "trust"] = np.nan
    homes.to_csv("homes.csv", index=False)
    words = *COMMAND, "--sparsity", 2, "--intercept", "--weights", "trust"
    assert "--complete-rows leaves out" in cli(*words).stderr
    result = cli(*words, "--complete-rows", "--json", "--certificate", "c")
    assert "Left out 3 rows with gaps: 3, 6, 8." in result.stderr
    rest = homes.dropna()
    design, roots = (
        np.column_stack([rest.area, rest.age, np.ones(37)]),
        rest.trust.to_numpy() ** 0.5,
    )
    expected = np.linalg.lstsq(design * roots[:, None], rest.price * roots)[0]
    assert json.loads(result.stdout)["values"] == pytest.approx(expected[:2])
    assert "matches homes.csv" in cli("verify", "c", "--data", "homes.csv").stdout
    homes.assign(age=homes.age[:1], area=homes.area[1:]).to_csv("homes.csv", index=False)
    assert "every row has a gap" in cli(*words, "--complete-rows").stderr


def test_every_option_reaches_the_problem_and_the_certificate(cli, homes):
    words = "--sparsity 3 --center --standardize --ridge 0.5 --include noise --weights trust"
    words += " --bounds area=:20 --bounds 0: --json --certificate c"
    result = json.loads(cli(*COMMAND, *words.split()).stdout)
    options = {"ridge": 0.5, "intercept": True, "standardize": True, "include": "noise"}
    bounds = [None, 0, 0, 0], {"area": 20}
    same = certlr.SparseRegression(
        homes.iloc[:, :4], homes.price, 3, bounds=bounds, weights=homes.trust, **options
    )
    assert result["upper"] == pytest.approx(certlr.certify(same).upper, rel=1e-4)
    assert (result["support"][0], result["values"][0]) == ("area", 20)
    assert cli("verify", "c", "--data", "homes.csv").exit_code == 0
    homes.assign(trust=homes.trust + 1).to_csv("other.csv", index=False)
    assert cli("verify", "c", "--data", "other.csv").exit_code == 1


def test_weights_from_a_file(cli, homes):
    homes.drop(columns="trust").to_csv("homes.csv", index=False)
    np.savetxt("w.txt", homes.trust)
    assert (
        "weighted"
        in cli(*COMMAND, "--sparsity", 1, "--weights", "w.txt", "--certificate", "c").stdout
    )
    assert cli("verify", "c", "--data", "homes.csv", "--data", "w.txt").exit_code == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--include garden", "there is no column 'garden'"),
        ("--include area,age,floor", "count toward a sparsity"),
        ("--bounds 3", "LOW:HIGH"),
        ("--weights garden", "garden"),
        ("--weights price", "price"),
    ],
)
def test_a_bad_option_is_named(cli, homes, words, message):
    result = cli(*COMMAND, "--sparsity", 2, *words.split())
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


def test_a_path_with_a_plot(cli, homes, tmp_path):
    words = "--intercept --over sparsity --values 1:4 --plot path.png"
    lines = cli("path", *COMMAND[1:], *words.split()).stdout.splitlines()
    assert [("OPTIMAL" in line, "floor" in line) for line in lines[1:4]] == [
        (True, False), (True, False), (True, True)
    ]  # fmt: skip
    assert (tmp_path / "path.png").read_bytes().startswith(b"\x89PNG")


def test_tuning_from_two_files(cli):
    sample = certlr.datasets.sensing(40, 12, 2, noise=0.1)
    np.save("A.npy", sample.matrix)
    np.savetxt("b.txt", sample.measurements)
    command = "certify", "sparse-regression", "A.npy", "b.txt"
    result = json.loads(cli(*command, "--tune", "--json", "--certificate", "c").stdout)
    assert set(map(int, result["support"])) >= set(np.flatnonzero(sample.truth) + 1)
    assert cli("verify", "c", "--data", "A.npy", "--data", "b.txt").exit_code == 0
    assert "pass --sparsity" in cli(*command).stderr
