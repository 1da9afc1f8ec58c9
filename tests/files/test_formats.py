"""Every format gives the same table, and every public file reads as its notes say."""

import gzip
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import io, sparse

import certlr
from certlr import InputError
from certlr.cli import main
from certlr.files import content, long_triples

TABLE = np.array([[1.5, np.nan, 0.0], [0.1, 2.0, np.nan], [np.nan, 4.0, 6.25], [7.0, 8.0, 1e-3]])
SEEN = ~np.isnan(TABLE)
FRAME = pd.DataFrame(TABLE, pd.Index(list("abcd"), name="name"), ["x", "=y", "z"])
ENTRIES = sparse.coo_array((TABLE[SEEN], np.nonzero(SEEN)))


def matlab_hdf5(path):
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        file["M"] = TABLE.T
        file["M"].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "a.csv.gz": (FRAME.to_csv, {}),
    "a.tsv": (lambda p: FRAME.to_csv(p, sep="\t"), {}),
    "a.xlsx": (lambda p: FRAME.rename(columns={"=y": "y"}).to_excel(p, startrow=2, startcol=1), {}),
    "a.parquet": (FRAME.to_parquet, {}),
    "a.npy": (lambda p: np.save(p, TABLE), {}),
    "coded.npy": (lambda p: np.save(p, np.where(SEEN, TABLE, -9)), {"missing": -9}),
    "a.npz": (lambda p: np.savez(p, M=np.where(SEEN, TABLE, 5), W=SEEN), {"mask": "W"}),
    "sparse.npz": (lambda p: sparse.save_npz(p, ENTRIES.tocsr()), {}),
    "a.mtx": (lambda p: io.mmwrite(p, ENTRIES), {}),
    "a.mat": (
        lambda p: io.savemat(p, {"M": np.nan_to_num(TABLE), "W": SEEN, "n": 3}),
        {"variable": "M", "mask": "W"},
    ),
    "new.mat": (matlab_hdf5, {}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_reads_the_same_and_refuses_damage(name, tmp_path):
    write, options = WRITERS[name]
    write(path := tmp_path / name)
    np.testing.assert_array_equal(certlr.read(path, **options).data.dense(), TABLE)
    if name != "a.tsv":
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
        with pytest.raises(InputError, match=name):
            certlr.read(path, **options)


@pytest.mark.parametrize(
    "name", ["o.csv.gz", "o.tsv", "o.xlsx", "o.parquet", "o.npy", "o.npz", "o.mtx", "o.mat"]
)
def test_output_follows_its_suffix_and_keeps_observed_values(cli, name):
    FRAME.to_csv("in.csv")
    assert (
        cli(
            "certify", "completion", "in.csv", "--rank", 1, "--standardize", "--output", name
        ).exit_code
        == 0
    )
    written = certlr.read(name).data
    assert written.complete
    assert np.array_equal(written.dense()[SEEN], TABLE[SEEN])
    if name.endswith(("gz", "xlsx", "parquet")):
        assert (list(written.labels.rows), list(written.labels.columns)) == (
            list("abcd"),
            ["x", "=y", "z"],
        )


def test_fit_replaces_observed_values_too(cli):
    FRAME.to_csv("in.csv")
    cli("certify", "completion", "in.csv", "--rank", 1, "--output", "o.csv", "--fit")
    assert np.linalg.matrix_rank(certlr.read("o.csv").data.dense(), tol=1e-6) == 1


def test_standard_input():
    words = ["certify", "completion", "-", "--rank", "1", "--json"]
    result = CliRunner().invoke(main, words, input=gzip.compress(FRAME.to_csv().encode()))
    assert json.loads(result.stdout)["observed"] == 9


def test_ambiguous_and_unusable_files_name_the_way_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    WRITERS["a.mat"][0]("a.mat")
    io.mmwrite("complex.mtx", ENTRIES * 1j)
    np.save("pickle.npy", np.array([[{}]]))
    Path("huge.mtx").write_text("%%MatrixMarket matrix coordinate real general\n9 9 999999999999\n")
    Path("bomb.gz").write_bytes(gzip.compress(bytes(10**7)))
    FRAME.to_parquet("a.parquet")
    monkeypatch.setattr(content, "FREE_BYTES", 1000)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    for name, options, cause in (
        ("a.mat", {}, "--variable"),
        ("a.mat", {"variable": "M"}, "--mask W"),
        ("a.mat", {"variable": "Q"}, "no matrix called"),
        ("a.mat", {"header": True}, "--header does not apply"),
        ("complex.mtx", {}, "complex"),
        ("pickle.npy", {}, "cannot be read"),
        ("huge.mtx", {}, "more than it can hold"),
        ("bomb.gz", {}, "more than the limit"),
        ("a.parquet", {}, r"pip install 'certlr\[formats\]'"),
    ):
        with pytest.raises(InputError, match=cause):
            certlr.read(name, **options)


@pytest.mark.parametrize("code", [99, -200])
def test_an_undeclared_code_earns_a_warning(code, tmp_path):
    table = np.random.default_rng(0).integers(1, 6, (40, 6)) * 1.0
    np.save(tmp_path / "clean.npy", table)
    table[::3, ::2] = code
    np.save(tmp_path / "coded.npy", table)
    assert f"--missing {code}" in repr(certlr.read(tmp_path / "coded.npy"))
    assert "Warning" not in repr(certlr.read(tmp_path / "coded.npy", missing=code))
    assert "Warning" not in repr(certlr.read(tmp_path / "clean.npy"))


@pytest.mark.parametrize("names", [False, True])
@pytest.mark.parametrize("last", ["", "7,9999,NA\n", "7,9999,oops\n", "7,9999\n", "7,9999,1,2\n"])
def test_long_triples_read_as_short_ones_do(names, last, tmp_path, monkeypatch):
    rng, path = np.random.default_rng(0), tmp_path / "a.csv"
    users, items = np.divmod(rng.choice(90_000, 9000, replace=False), 300)
    frame = pd.DataFrame(
        {
            "user": [f"u{u}" for u in users] if names else users,
            "item": items,
            "rating": rng.normal(size=9000),
        }
    )
    path.write_text(frame.round(17 if names else 3).to_csv(index=False) + last)

    def outcome():
        try:
            data = certlr.read(path).data
        except InputError as error:
            return str(error)
        return data.dense().tobytes(), data.labels.rows, data.labels.columns

    slow = outcome()
    monkeypatch.setattr(long_triples, "FROM_BYTES", 0)
    assert outcome() == slow
    assert isinstance(slow, str) or isinstance(certlr.read(path).layout, long_triples.LongTriples)


def test_triples_past_the_limit_on_cells_are_written_only_as_an_array(tmp_path, monkeypatch):
    path = tmp_path / "ratings.csv"
    lines = [f"{user},{item},{user % 5}" for user in range(40) for item in range(user % 2, 20, 2)]
    path.write_text("\n".join(["user,item,rating", *lines]))
    monkeypatch.setattr(long_triples, "FROM_BYTES", 0)
    monkeypatch.setattr(long_triples, "MAX_CELLS", 1000)
    table = certlr.read(path)
    with pytest.raises(InputError, match=r"more than 1,000 cells.*npy"):
        table.require_writable(tmp_path / "filled.csv")
    table.write(tmp_path / "filled.npy", np.full(table.data.shape, 9.0))
    assert np.count_nonzero(np.load(tmp_path / "filled.npy") == 9) == 400


MASKED = {"variable": "M", "mask": "W"}
PUBLIC = {
    "tables/airquality.csv": ({}, (153, 6), 874, 48960.5),
    "tables/airquality-rownames.csv": ({}, (153, 6), 874, 48960.5),
    "tables/bfi.csv": ({}, (2800, 28), 77669, 355379),
    "tables/msleep.csv": ({}, (83, 6), 398, 15925.6522267),
    "tables/Hitters.csv": ({}, (322, 17), 5415, 1888325.507),
    "tables/AirQualityUCI.csv": ({"missing": -200}, (9357, 13), 104940, 51836475.2427),
    "ratings/ml-latest-small/ratings.csv": ({}, (610, 9724), 100836, 353083),
    "ratings/filmtrust.txt": (
        {"layout": "triples", "duplicates": "last"},
        (1508, 2071),
        35494,
        106579,
    ),
    "ratings/jester-data-3.csv": ({"columns": "2-101", "missing": 99}, (150, 100), 3625, 2758.75),
    "matrix-market/west0067.mtx": ({}, (67, 67), 294, 34.3087486),
    "matrix-market/494_bus.mtx": ({}, (494, 494), 1666, 2198.655747),
    "matrix-market/ash219.mtx": ({}, (219, 85), 438, 438),
    "matrix-market/full.mtx": ({}, (3, 3), 9, 4.497),
    "matrix-market/full_symmetric.mtx": ({}, (4, 4), 16, 282.204340219),
    "matrix-market/nist_ex1_freeformat.mtx": ({}, (5, 5), 8, 33.335),
    "matrix-market/*.mtx.gz": ({}, (3, 3), 3, 3),
    "matlab/dino_trimmed.mat": (MASKED, (72, 319), 5302, 1801676.85),
    "matlab/face.mat": (MASKED, (20, 2944), 34318, 15870.9921569),
    "matlab/douban-v73.mat": ({"variable": "M", "missing": 0}, (3000, 3000), 136891, 505567),
    "matlab/escalator_data.mat": ({"variable": "X"}, (20800, 200), 4160000, 463158299),
    "signals/ecg.npz": ({}, (108000, 1), 108000, 107025651),
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files(name, real_data):
    options, *expected = PUBLIC[name]
    table = certlr.read(next(real_data.glob(name)), **options)
    assert [
        table.data.shape,
        table.data.count,
        pytest.approx(table.data.values.sum(), rel=1e-8),
    ] == expected
    assert "Warning" not in repr(table)


def test_public_files_that_need_a_word(real_data):
    assert "--missing -200" in repr(certlr.read(real_data / "tables/AirQualityUCI.csv"))
    assert "--missing 99" in repr(certlr.read(real_data / "ratings/jester-data-3.csv"))
    for name, cause in (("matrix-market/young1c.mtx", "complex"), ("matlab/face.mat", "--mask")):
        with pytest.raises(InputError, match=cause):
            certlr.read(real_data / name)
