"""The formats that this field's data come in."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from scipy import sparse

import certlr
from certlr import InputError

GAP = np.nan
ARFF = """% Made up.
@RELATION 'two ponds'

@ATTRIBUTE 'pond name' STRING
@attribute\tdepth\tREAL
@attribute seen date "yyyy-MM-dd"
@attribute "fish count" integer
@attribute kind{3,7}
@DATA
"""
WORLD_BANK = """\ufeff"Data Source","Made Up",

"Last Updated Date","2021-07-01",

"Country Name","Country Code","Indicator Name","Indicator Code","1960","1961","1962","1963",
"Here, Rep.","HHH","Rain (mm)","RN","","1.5","","",
"There","TTT","Rain (mm)","RN","","0","4","",
"""
DATABANK = """Country Name,Country Code,Series Name,Series Code,2000 [YR2000],2001 [YR2001]
Here,HHH,Rain,RN,1.5,..
There,TTT,Rain,RN,0,4
,,,,,
,,,,,
Data from database: Made Up,,,,,
Last Updated: 07/01/2021,,,,,
"""
TABLE = [[1.5, GAP], [0, 4]]
HEAD = "%%MatrixMarket matrix coordinate {} general\n% note\n2 2 3\n"


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return buffer.getvalue()


SAME = {
    "ARFF": ARFF + "'Mill, upper',1.5,2020-01-01,?,3\n% gap\n'It\\'s', 0 ,?,4,7,{2}\n",
    "sparse ARFF": ARFF + "{0 'Mill, upper', 1 1.5, 3 ?}\n{3 4,4 7}\n",
    "LIBSVM": "# made up\n+1 1:1.5\n-1 qid:3 1:0 2:4e0 # second\n",
    "LIBSVM from 0": "2.5 0:1.5\r\n3 0:0 1:4",
    "Netflix": "7:\r\n10,1.5,2005-01-01\r\n20,0,2005-01-02\r\n9:\r\n20,4,2005-01-03\r\n",
    "Netflix without dates": "7:\n10,1.5\n20,0\n8:\n9:\n20,4",
    "double colons": "10::7::1.5\n20::7::0\n20::9::4\n",
    "Eurostat": "unit,geo\\time\t2021 \t2020 \nT,AA\t1.5 ep\t: c\nT,BB\t0 n\t4 \n",
    "Eurostat by month": "freq,geo\\TIME\t2021-01 \t2021-02 \nM,AA\t1.5 p\t: \nM,BB\t0 p\t4 p\n",
    "Eurostat as CSV": "geo,2020,2021\nAA,1.5 b,:\nBB,0,4 e\n",
    "World Bank": WORLD_BANK,
    "World Bank zip": zipped(API_RN=WORLD_BANK, Metadata_Country="a,b\n", Metadata_Indicator="c\n"),
    "DataBank": DATABANK,
    "Fortran": HEAD.format("real") + "1 1 0.15D+01\n2 1 0.0d0\n 2 2 4.\n",
    "bzip2": bz2.compress(DATABANK.encode()),
    "xz": lzma.compress(DATABANK.encode()),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_each_gives_the_same_table(read, content):
    np.testing.assert_array_equal(read(content).data.dense(), TABLE)


def test_targets_come_from_the_same_file(read):
    table = read(SAME["LIBSVM"])
    assert (table.matrix().tolist(), table.target.tolist()) == ([[1.5, 0], [0, 4]], [1, -1])
    assert read(SAME["ARFF"], target="kind").target.tolist() == [3, 7]
    assert read(SAME["sparse ARFF"], target="kind").target.tolist() == [3, 7]
    np.savez(buffer := io.BytesIO(), X=[[1, 2], [3, 4]], y=[5, 6])
    assert read(buffer.getvalue(), target="y").target.tolist() == [5, 6]
    table = read(buffer.getvalue(), variable="X", target="1")
    assert (table.matrix().tolist(), table.target.tolist()) == ([[2], [4]], [1, 3])


def test_a_databank_year_goes_by_its_number(read):
    assert read(DATABANK, columns="2001").data.values.tolist() == [4]


def test_arff_is_written_back_as_arff(read, tmp_path):
    read(SAME["ARFF"]).write(tmp_path / "out.arff", np.full((2, 2), 9))
    written = (tmp_path / "out.arff").read_text()
    assert written == ARFF + "'Mill, upper',1.5,'2020-01-01',9,3\n'It\\'s',0,?,4,7\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ARFF + "a,1,?,2\n", "line 10 has 4 values for 5 attributes"),
        (ARFF + "{9 1}\n", "line 10 should list entries"),
        (ARFF + "a,1,?,2,3\nb,x,?,2,3\n", "line 11, column 'depth'"),
        ("1 1:2\n2 1:3,5\n", "line 2 is '2 1:3,5'"),
        (f"1 1:2\n2 1:{2**53 + 1}\n", "line 2: 9007199254740993"),
        ("7:\n10,1\n20,2\n9:\n20,x\n", "line 5"),
        (HEAD.format("real") + "1 1 1\n2 1 2,5\n2 2 4\n", "line 5 is '2 1 2,5'"),
        (HEAD.format("real") + "1 1 1\n2 1 2 5\n2 2 4\n", "line 5"),
        (HEAD.format("real") + "1 1 1\n2 1 0.25-300\n2 2 4\n", "line 5"),
        (HEAD.format("integer") + "1 1 1\n2 1 2\n2 2 4.5\n", "line 6 is '2 2 4.5'"),
        (HEAD.format("integer") + f"1 1 1\n2 1 2\n2 2 {2**53 + 1}\n", "cannot hold exactly"),
        (HEAD.format("pattern") + "1 1 3\n2 1 2\n2 2 4\n", "declares a pattern"),
        ("%%MatrixMarket matrix array real general\n2 1\n1,5\n2\n", "line 3"),
        (zipped(a="1\n", b="2\n"), "holds a.csv, b.csv"),
    ],
)
def test_a_damaged_line_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("compression", [None, "gzip", "bzip2", "xz"])
def test_r_files(compression, tmp_path):
    frame = pd.DataFrame({"p": [1.5, 0], "q": pd.array([None, 4], "Int32")})
    frame.index = pd.Index(["ash", "elm"], dtype=object)
    frame["kind"] = pd.Categorical(pd.Index(["1", "2"], dtype=object))
    rdata.write_rds(tmp_path / "a.rds", frame, compression=compression)
    objects = {"trees": frame, "bare": np.array(TABLE), "n": np.array([3])}
    rdata.write_rda(tmp_path / "a.rda", objects, compression=compression)
    table = certlr.read(tmp_path / "a.rds")
    assert (table.data.labels.rows, table.data.labels.columns) == (["ash", "elm"], ["p", "q"])
    for found in (table, *(certlr.read(tmp_path / "a.rda", variable=n) for n in ("trees", "bare"))):
        np.testing.assert_array_equal(found.data.dense(), TABLE)
    with pytest.raises(InputError, match=r"trees \(2 × 3\), bare \(2 × 2\).*--variable"):
        certlr.read(tmp_path / "a.rda")


@pytest.mark.parametrize("form", ["bsr", "dia"])
def test_padding_is_never_taken_for_observations(read, form):
    dense = np.array([[1.0, 2], [3, 0]])
    matrix = sparse.bsr_array(dense, blocksize=(2, 2)) if form == "bsr" else sparse.dia_array(dense)
    sparse.save_npz(buffer := io.BytesIO(), matrix)
    with pytest.raises(InputError, match=f"{form.upper()} array does not say"):
        read(buffer.getvalue())
    assert read(buffer.getvalue(), missing=0).data.count == 3


def test_arrays_that_would_be_misread(read):
    np.savez(buffer := io.BytesIO(), M=[[1.5, 9], [0, 4]], W=[[1, GAP], [1, 1]])
    np.testing.assert_array_equal(read(buffer.getvalue(), mask="W").data.dense(), TABLE)
    np.save(buffer := io.BytesIO(), np.array([[2**53 + 1, 1]]))
    with pytest.raises(InputError, match="9007199254740993"):
        read(buffer.getvalue())
    sparse.save_npz(buffer := io.BytesIO(), sparse.coo_array(([1.0, 1], ([0, 0], [0, 0]))))
    with pytest.raises(InputError, match="stores a cell twice"):
        read(buffer.getvalue())


def test_unrelated_matlab_variables_do_not_stop_the_read(tmp_path):
    with pytest.importorskip("h5py").File(path := tmp_path / "a.mat", "w", userblock_size=512) as f:
        f["M"] = np.transpose(TABLE)
        f["Z"] = np.zeros((2, 2), [("real", "f8"), ("imag", "f8")])
        f["E"] = np.array([0, 3], "u8")
        f["E"].attrs["MATLAB_empty"] = 1
        f.create_group("S").attrs["MATLAB_sparse"] = 2
        f["S/jc"] = np.zeros(3, "u8")
        for name in f:
            f[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    np.testing.assert_array_equal(certlr.read(path).data.dense(), TABLE)
    for name, cause in (("Z", "complex"), ("E", "empty")):
        with pytest.raises(InputError, match=cause):
            certlr.read(path, variable=name)


def workbook(rows, merged=(), replace=(b"", b""), notes=False):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    if notes:
        book.create_sheet("About", 0).append(["Counted in", 2020])
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        assert any(replace[0] in old.read(name) for name in old.namelist())
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(*replace))
    return edited.getvalue()


ROWS = [[None, "p", "q"], ["ash", 1.5, None], ["elm", 0, 4]]
FORMULA = [ROWS[0], ["ash", 1.5, "=T(1)"], ROWS[2]]
WORKBOOKS = {
    "a wrong dimension": lambda: workbook(ROWS, replace=(b'ref="A1:C3"', b'ref="A1"')),
    "a sheet of notes": lambda: workbook(ROWS, notes=True),
    "an empty formula": lambda: workbook(FORMULA, replace=(b'r="C2"', b'r="C2" t="str"')),
    "numbers as text": lambda: workbook([ROWS[0], ["ash", "1,5"], ["elm", 0.0, "4,0"]]),
    "a merged title": lambda: workbook([["Trees"], *ROWS], ["A1:C1"]),
    "merged labels": lambda: workbook(
        [["year", "kind", "n"], [2020, "p", 1.5], [2021, "p", 0], [None, "q", 4]], ["A3:A4"]
    ),
    "merged groups": lambda: workbook(
        [["tree", "size"], [None, "p", "q"], *ROWS[1:]], ["A1:A2", "B1:C1"]
    ),
    "two years under details": lambda: workbook(
        [["Data Source", "Made up"], [], ["Country", "Code", "2000", "2001"]]
        + [[row[0], "X", *row[1:]] for row in ROWS[1:]]
    ),
    "gzip": lambda: gzip.compress(workbook(ROWS)),
}


@pytest.mark.parametrize("make", WORKBOOKS.values(), ids=WORKBOOKS)
def test_workbooks(read, make):
    np.testing.assert_array_equal(read(make()).data.dense(), TABLE)


def test_a_number_cell_keeps_its_value_beside_decimal_commas(read):
    assert read(workbook([["p", "q"], [1.234, "2,5"]])).data.values.tolist() == [1.234, 2.5]


def test_a_formula_that_was_never_calculated_is_refused(read):
    with pytest.raises(InputError, match="no saved value, in C2"):
        read(workbook(FORMULA))
