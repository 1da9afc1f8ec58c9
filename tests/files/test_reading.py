"""Files as people save them give the clean file's numbers, or a message that names the cause."""

import numpy as np
import pytest

from certlr import InputError

CLEAN = "name,a,b,c\nzoë,1.5,,3\nbo,4,5.25,0\ncy,-7,8,1200\n"
VALUES = [[1.5, np.nan, 3], [4, 5.25, 0], [-7, 8, 1200]]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


SAME = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "decimal commas": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1200", "1.200"),
    "quoted thousands": CLEAN.replace("1200", '"1,200"'),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "title": "Spring results\n\n" + CLEAN,
    "padded title": "Results,,,\n" + CLEAN,
    "trailing delimiters": CLEAN.replace("\n", ",\n") + ",,,,\n",
    "short header": CLEAN.replace("name,", ""),
    "spelled gap": CLEAN.replace(",,", ", N/A ,"),
    "minus sign": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_variants_give_the_clean_table(read, content):
    data = read(content).data
    np.testing.assert_array_equal(data.dense(), VALUES)
    assert (data.labels.rows, data.labels.columns) == (["zoë", "bo", "cy"], ["a", "b", "c"])


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("1,2,3\n2,,6.5\n", {}, [[1, 2, 3], [2, np.nan, 6.5]]),
        (",x,y\n1,5,6\n2,7,8\n", {}, [[5, 6], [7, 8]]),
        ("x,y,id\n5.5,6,1\n7,8,2\n", {}, [[5.5, 6], [7, 8]]),
        ("land,1990,1991\nA,1,2\nB,3,4\n", {}, [[1, 2], [3, 4]]),
        ("0,1\n5,6\n7,8\n", {}, [[5, 6], [7, 8]]),
        ("0,1\n5,6\n", {"header": False}, [[0, 1], [5, 6]]),
        ("day,x\n01.02.2024,1\n02.02.2024,2\n", {}, [[1], [2]]),
        (
            "x;y\n-200,0;1,5\n-200;2\n3;?\n",
            {"missing": ["-200"]},
            [[np.nan, 1.5], [np.nan, 2], [3, np.nan]],
        ),
        ("x;y\n1,234;2\n", {"decimal": ","}, [[1.234, 2]]),
        ("x;y\n1,234;2\n", {"decimal": "."}, [[1234, 2]]),
        (CLEAN, {"columns": ["c,a"]}, np.array(VALUES)[:, [2, 0]]),
        (CLEAN, {"columns": ["b:c"]}, np.array(VALUES)[:, 1:]),
        (CLEAN, {"columns": ["2-3"]}, np.array(VALUES)[:, :2]),
        (CLEAN, {"transpose": True}, np.transpose(VALUES)),
        ("x,y\n1,10\n3,\n", {"center": True}, [[-1, 0], [1, np.nan]]),
        ("row,column,value\n10,b,1\n9,a,0\n", {}, [[np.nan, 0], [1, np.nan]]),
        ("rating,item,user,when\n1,a,u,5\n2,b,u,6\n", {}, [[1, 2]]),
        ("1 1 5\n1 2 6\n1 2 8\n", {"layout": "triples", "duplicates": "mean"}, [[5, 7]]),
    ],
)
def test_layouts_and_options(read, content, options, expected):
    np.testing.assert_array_equal(read(content, **options).data.dense(), expected)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "no data"),
        ("a,b\n", {}, "header but no data"),
        ("a,b\nx,y\n", {}, "no column holds numbers"),
        (CLEAN.replace("5.25,0", "5.25,oops"), {}, "line 3, column 'c': 'oops'"),
        ("a,b\n5%,1\n6%,2\n", {}, "line 2, column 'a': '5%'"),
        (CLEAN + "dy,1\n", {}, "line 5 has 2 cells"),
        (CLEAN + CLEAN, {}, "line 5 repeats the header"),
        (CLEAN.replace("bo", '"bo'), {}, "line 3 opens a quotation"),
        (CLEAN.replace("1200", "1e999"), {}, "row 'cy', column 'c' is inf"),
        ("x;y\n1,234;2\n", {}, "--decimal"),
        ("1,1,5\n1,2,6\n2,1,7\n", {}, "--layout"),
        ("dose,0.1,0.5,2\nA,3,1,2\nB,5,4,9\n", {}, "--header"),
        ("row,col,value\na,b,1\na,b,2\n", {}, "--duplicates"),
        (CLEAN, {"columns": ["d"]}, "no column 'd'"),
        (CLEAN, {"columns": ["a", "a"]}, "twice"),
        (CLEAN, {"columns": ["name"]}, "'zoë' is not a number"),
        (CLEAN, {"encoding": "ascii"}, "not valid ascii"),
        (CLEAN, {"encoding": "hex"}, "unknown text encoding"),
        (b"PK\x03\x04", {}, "zip file cannot be read"),
    ],
)
def test_doubtful_files_are_refused(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


def test_what_was_understood_is_said(read):
    said = " ".join(read("name,kind,a,b\nu,x,1,2\nv,x,3,\n").describe())
    assert "2 × 2, 3 observed, 1 missing" in said
    assert "Left out 1 column: kind" in said
    assert "'Ann' and 'ann'" in " ".join(read("row,col,value\nAnn,a,1\nann,a,2\n").describe())
