"""Any table that is written in a format is read as it was, and comes back with its gaps filled."""

import io
import tempfile
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse

import certlr
from certlr.files import long_triples
from certlr.files.sorting import sort_in_place

FILL = 0.125
NUMBERS = st.one_of(
    st.integers(-999, 999).map(float),
    st.floats(-1e15, 1e15).filter(lambda x: abs(x) > 1e-30).map(lambda x: float(f"{x:.16g}")),
)
# Each label has a fixed start, so that none is a word such as NA or Total.
SUFFIXES = st.text("abZé中 ,;\"'%:-1", max_size=4).map(lambda text: f"{text}x")


@st.composite
def frames(draw):
    """The first row and column have no gaps, so that a list of entries has every label."""
    height, width = draw(st.integers(2, 5)), draw(st.integers(2, 4))
    values = np.array([[draw(NUMBERS) for _ in range(width)] for _ in range(height)])
    values[1, 0] = 0.5  # It shows which decimal mark the file has.
    for row in range(1, height):
        values[row, 1:][[draw(st.booleans()) for _ in range(1, width)]] = np.nan
    rows = pd.Index([f"r{at}{draw(SUFFIXES)}" for at in range(height)], name="name")
    return pd.DataFrame(values, rows, [f"c{at}{draw(SUFFIXES)}" for at in range(width)])


def entries(frame):
    rows, columns = np.nonzero(frame.notna().to_numpy())
    return zip(
        rows.tolist(), columns.tolist(), frame.to_numpy()[rows, columns].tolist(), strict=True
    )


def as_sparse(frame):
    rows, columns, values = zip(*entries(frame), strict=True)
    return sparse.coo_array((values, (rows, columns)))


def triples(frame, path):
    lines = [(frame.index[i], frame.columns[j], value) for i, j, value in entries(frame)]
    pd.DataFrame(lines, columns=["row", "column", "value"]).to_csv(path, index=False)


def arff(frame, path, *, is_sparse=False):
    def quoted(text):
        return "'" + text.replace("'", "\\'") + "'"

    lines = ["@relation r", "@attribute name string"]
    lines += [*(f"@attribute {quoted(name)} numeric" for name in frame), "@data"]
    for name, row in zip(frame.index, frame.to_numpy().tolist(), strict=True):
        cells = [quoted(name), *("?" if np.isnan(x) else repr(x) for x in row)]
        listed = (f"{at} {cell}" for at, cell in enumerate(cells) if cell != "0.0")
        lines.append("{" + ",".join(listed) + "}" if is_sparse else ",".join(cells))
    path.write_text("\n".join(lines), encoding="utf-8")


def libsvm(frame, path):
    lines = ["1"] * len(frame)
    for row, column, value in entries(frame):
        lines[row] += f" {column + 1}:{value!r}"
    path.write_text("\n".join(lines))


def netflix(frame, path):
    blocks = [f"{column + 1}:\n" for column in range(frame.shape[1])]
    for row, column, value in entries(frame):
        blocks[column] += f"{row + 1},{value!r},2005-01-01\n"
    path.write_text("".join(blocks))


def by_year(frame):
    return frame.set_axis([str(2000 + at) for at in range(frame.shape[1])], axis=1)


def eurostat(frame, path):
    cells = by_year(frame).map(lambda x: ": c" if np.isnan(x) else f"{x!r} p")
    cells.to_csv(path, sep="\t", index_label="unit,geo\\TIME_PERIOD")


def world_bank(frame, path):
    table = by_year(frame).assign(code="X", end="")[["code", *by_year(frame), "end"]]
    text = table.to_csv(quoting=1).replace(',"end"', ",")
    path.write_text(f'"Data Source","Made up",\n\n{text}', encoding="utf-8-sig")


def for_r(frame):
    return frame.set_axis(frame.index.astype(object))


def matlab_hdf5(frame, path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["M"] = frame.to_numpy().T
        file["M"].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "plain.csv": lambda f, p: f.to_csv(p),
    "continental.csv": lambda f, p: f.to_csv(p, sep=";", decimal=",", encoding="utf-16"),
    "tabs.tsv.gz": lambda f, p: f.to_csv(p, sep="\t", na_rep="NA"),
    "spaces.txt": lambda f, p: f.to_csv(p, sep=" ", na_rep="NA", quoting=2),
    "book.xlsx": lambda f, p: f.to_excel(p, startrow=1, startcol=2),
    "table.parquet": lambda f, p: f.to_parquet(p),
    "triples.csv": triples,
    "dense.arff": arff,
    "sparse.arff": lambda f, p: arff(f, p, is_sparse=True),
    "frame.rds": lambda f, p: rdata.write_rds(p, for_r(f)),
    "frame.rda": lambda f, p: rdata.write_rda(p, {"table": for_r(f)}, compression="xz"),
    "libsvm.txt": libsvm,
    "netflix.txt": netflix,
    "ratings.dat": lambda f, p: p.write_text("".join(f"{i}::{j}::{x}\n" for i, j, x in entries(f))),
    "eurostat.tsv": eurostat,
    "bank.csv": world_bank,
    "array.npy": lambda f, p: np.save(p, f.to_numpy()),
    "sparse.npz": lambda f, p: sparse.save_npz(p, as_sparse(f)),
    "sparse.mtx": lambda f, p: scipy_io.mmwrite(p, as_sparse(f), symmetry="general"),
    "array.mat": lambda f, p: scipy_io.savemat(p, {"M": f.to_numpy()}),
    "hdf5.mat": matlab_hdf5,
}
LABELLED = list(WRITERS)[:11]


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(frame=frames(), suffix=st.sampled_from([None, ".csv", ".xlsx", ".parquet"]))
def test_a_random_table_is_read_and_written_as_it_is(name, frame, suffix):
    with tempfile.TemporaryDirectory() as folder:
        WRITERS[name](frame, path := Path(folder) / name)
        table = certlr.read(path)
        np.testing.assert_array_equal(table.data.dense(), frame.to_numpy())
        is_writable = not name.endswith((".rds", ".rda"))
        output = Path(folder) / (
            f"out{suffix or '.csv'}" if suffix or not is_writable else f"o{name}"
        )
        table.write(output, np.full(frame.shape, FILL))
        # Output has no header if its input had none, and then a few lines cannot show the layout.
        layout = "triples" if "triples" in table.layout.name else "table"
        is_headless = "with a header" not in table.layout.name
        options = {"layout": layout} if suffix or layout == "triples" else {}
        if is_headless and output.suffix in (".csv", ".xlsx", ".txt"):
            options |= {"header": False, "row_names": False}
        again = certlr.read(output, **options).data
        np.testing.assert_array_equal(again.dense(), frame.fillna(FILL).to_numpy())
        for data in (table.data, again) if name in LABELLED else ():
            assert (data.labels.rows, data.labels.columns) == ([*frame.index], [*frame.columns])


def filled(source, suffix, tmp_path, fill=7.0, **options):
    table = certlr.read(source, **options)
    table.write(output := tmp_path / f"out{suffix}", np.full(table.data.shape, fill))
    return output


def test_text_keeps_its_quotes_marks_and_line_ends(tmp_path):
    text = (
        '\ufeffsep=;\n"p";"q";"zip"\r\n"1"; 1,50;NA;"007"\n"2";;"2e1";"a ""b""\nc"\r\n\r\n;;;\r\n'
    )
    (source := tmp_path / "in.csv").write_bytes(text.encode())
    expected = text.replace("NA", "0,5").replace('"2";;', '"2";0,5;')
    assert filled(source, ".csv", tmp_path, 0.5, columns="p,q").read_bytes() == expected.encode()


def test_a_fill_keeps_its_digits_beside_a_large_offset(tmp_path):
    (source := tmp_path / "in.csv").write_text("t,p\n1700000000000.5,1\n1700000000002,2\n,3\n")
    assert "1700000000001.25,3" in filled(source, ".csv", tmp_path, 1700000000001.25).read_text()


def test_parquet_keeps_its_types_and_index(tmp_path):
    index = pd.MultiIndex.from_tuples([(9, "a"), (9, "b"), (4, "a")], names=["plot", "side"])
    frame = pd.DataFrame(
        {
            "ref": pd.array([2**53 + 1, None, 2**62 + 1], "Int64"),
            "when": pd.to_datetime([1, 2, None], utc=True),
            "ok": pd.array([True, None, False], "boolean"),
            "kind": pd.Categorical(["u", "v", "u"]),
            "small": np.array([0.1, np.nan, 3], "float32"),
            "count": pd.array([None, 2, 3], "Int16"),
            "price": [Decimal("1.10"), Decimal("2.25"), None],
        },
        index,
    )
    frame.to_parquet(source := tmp_path / "in.parquet")
    output = filled(source, ".parquet", tmp_path)
    assert pq.read_schema(output) == pq.read_schema(source)
    expected = frame.fillna({"small": 7, "count": 7, "price": Decimal("7.00")})
    pd.testing.assert_frame_equal(pd.read_parquet(output), expected)
    assert pd.read_parquet(filled(source, ".parquet", tmp_path, 0.5))["count"].tolist() == [
        0.5,
        2,
        3,
    ]


def test_names_that_repeat_are_numbered_for_parquet(tmp_path):
    (source := tmp_path / "in.csv").write_text("x,x,y\n1.5,2,3\n2.5,,6\n")
    assert list(pd.read_parquet(filled(source, ".parquet", tmp_path))) == ["x", "x.1", "y"]


def test_triples_in_parquet_gain_rows_of_the_same_types(tmp_path):
    table = pa.table({"user": [2**60 + 1, 2**60 + 2], "item": [date(2020, 1, d) for d in (1, 2)]})
    pq.write_table(table.append_column("rating", [[1.5, 2.5]]), source := tmp_path / "in.parquet")
    added = pq.read_table(filled(source, ".parquet", tmp_path)).to_pylist()[2]
    assert added == {"user": 2**60 + 1, "item": date(2020, 1, 2), "rating": 7}


def test_a_workbook_keeps_its_titles_styles_and_other_sheets(tmp_path):
    rows = [
        ("Rain", None, None, None),
        ("day", "p", "q", "ref"),
        (datetime(2020, 1, 1), 1, None, "007"),
        (datetime(2020, 1, 2), 2, 4.5, "x"),
        ("Total", 3, 4.5, None),
    ]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active["C3"].number_format = "0.0"
    book.create_sheet("About").append(["Made up"])
    book.save(source := tmp_path / "in.xlsx")
    written = openpyxl.load_workbook(filled(source, ".xlsx", tmp_path, columns="p,q"))
    assert list(written.active.values) == [*rows[:2], (rows[2][0], 1, 7, "007"), *rows[3:]]
    assert (written.active["C3"].number_format, written["About"]["A1"].value) == ("0.0", "Made up")
    assert "\n2020-01-01,1,7,007" in filled(source, ".csv", tmp_path, columns="p,q").read_text()


def test_types_survive_a_change_of_format(tmp_path):
    (source := tmp_path / "in.csv").write_text(
        f"Rain\nid,zip,note,p,q\n{2**60 + 1},0123,=1+1,1,\n{2**60 + 2},0456,,2,4.5\nSource: me\n"
    )
    table = pq.read_table(filled(source, ".parquet", tmp_path))
    first = {"id": 2**60 + 1, "zip": "0123", "note": "=1+1", "p": 1, "q": 7}
    assert (table.to_pylist()[0], table.schema.metadata[b"remarks"]) == (first, b"Rain\nSource: me")
    sheet = openpyxl.load_workbook(filled(source, ".xlsx", tmp_path)).active
    assert [cell.value for cell in sheet[3]] == [str(2**60 + 1), "0123", "=1+1", 1, 7]
    assert (sheet["C3"].data_type, sheet["A5"].value) == ("s", "Source: me")
    stamps = [datetime(2020, 1, day, tzinfo=UTC) for day in (1, 2)]
    pq.write_table(pa.table({"at": stamps, "p": [1, None]}), source := tmp_path / "in.parquet")
    cells = list(openpyxl.load_workbook(filled(source, ".xlsx", tmp_path)).active.values)
    assert cells[2] == ("2020-01-02 00:00:00+00:00", 7)


@pytest.mark.parametrize(
    "form", ["{},{},{}\n", "0{},i{},{}\n", "{}::{}::{}::978300760\n", "{};{};{};x y\r\n"]
)
@pytest.mark.parametrize(
    "last",
    [("900", "1", value) for value in ("-0", "-.5", "123456789.012345", "1e3", "", "x", 2**53 + 1)]
    + [("9000000000", "1", "2"), ("900", "1", "0.12345678901234567")],
)
def test_every_way_to_parse_long_triples_agrees(form, last, read, monkeypatch):
    rng = np.random.default_rng(0)
    users, items = np.divmod(rng.choice(90_000, 6000, replace=False), 300)
    lines = map(form.format, 3 * users, items, rng.normal(size=6000).round(3))
    text = "".join(
        [form.replace("0{},i", "{},").format("user", "item", "rating"), *lines, form.format(*last)]
    )
    text = text.replace(".", ",") if ";" in form else text

    def outcome():
        try:
            data = read(text).data
        except certlr.InputError as error:
            return str(error)
        return data.dense().tobytes(), data.labels.rows, data.labels.columns

    cell_by_cell = outcome()
    monkeypatch.setattr(long_triples, "FROM_BYTES", 0)
    assert outcome() == cell_by_cell
    monkeypatch.setattr(long_triples, "COMPILED_FROM_BYTES", 0)
    monkeypatch.setattr(long_triples, "COMPILED_FROM_LINES", 0)
    if form[0] == "{" and last[2] in ("-0", "-.5", "123456789.012345"):
        monkeypatch.delattr(pd, "read_csv")
    assert outcome() == cell_by_cell


@pytest.mark.parametrize("shape", [(1, 7), (7, 1), (1000, 3), (3, 5000), (257, 9), (4096, 40)])
def test_sorting_by_counting_is_stable(shape):
    rng = np.random.default_rng(0)
    rows, columns = (rng.integers(side, size=3000, dtype=np.int32) for side in shape)
    order, values = np.lexsort((columns, rows)), np.arange(3000.0)
    expected = [rows[order], columns[order], order]
    sort_in_place((rows, columns, values), shape)
    np.testing.assert_array_equal([rows, columns, values], expected)


def test_a_filled_frame_keeps_both_levels_of_its_labels():
    frame = pd.read_csv(io.StringIO(",a,a\n,1,2\nx,1,2\ny,2,\n"), header=[0, 1], index_col=0)
    result = certlr.certify(certlr.MatrixCompletion(frame, 1)).filled()
    pd.testing.assert_frame_equal(result, frame.fillna(4).astype(float))
