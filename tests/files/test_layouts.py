"""A file that could be read in two ways is read as a person would, and the account says how."""

import numpy as np
import pytest

from certlr import InputError

GAP = np.nan
TABLE = [[2, 7, 1.5], [4, GAP, 3], [9, 1, GAP], [6, 5, 8]]
LINES = ["2,7,1.5", "4,,3", "9,1,", "6,5,8"]
NAMED = "place,p,q,r\nash,2,7,1.5\nelm,4,,3\nfir,9,1,\noak,6,5,8\n"


def led_by(name, labels, names="p,q,r"):
    lines = (f"{label},{line}\n" for label, line in zip(labels, LINES, strict=True))
    return f"{name},{names}\n{''.join(lines)}"


def followed_by(name, labels):
    lines = (f"{line},{label}\n" for label, line in zip(labels, LINES, strict=True))
    return f"p,q,r,{name}\n{''.join(lines)}"


def under_header(*rows):
    return NAMED.replace("ash", "\n".join([*rows, "ash"]))


SAME_TABLE = {
    "years": (led_by("Year", [1998, 1999, 2001, 2004]), "Year as row names"),
    "years, newest first": (led_by("Jahr", [2004, 2003, 2002, 2001]), "Jahr as row names"),
    "years in any language": (led_by("vuosi", range(1990, 1994)), "vuosi as row names"),
    "years last": (followed_by("year", range(1990, 1994)), "year as row names"),
    "a panel": (
        led_by("land,year", ["A,1990", "A,1991", "B,1990", "B,1991"]),
        "land (text), year (years)",
    ),
    "ids": (led_by("sample_id", [71, 13, 55, 20]), "sample_id as row names"),
    "repeated ids": (followed_by("PatientID", [7, 7, 9, 9]), "PatientID (an id)"),
    "subjects": (led_by("Subject", [101, 102, 105, 103]), "Subject as row names"),
    "long ids": (followed_by("tweet ref", range(2**60, 2**60 + 4)), "tweet ref as row names"),
    "postal codes": (led_by("zip", ["02134", "10001", "60601", "02134"]), "zip (a code)"),
    "dates as numbers": (led_by("date", [20240131, 20240229, 20240301, 20240307]), "date as row"),
    "serial days": (led_by("day", [45001, 45003, 45010, 45011]), "day as row names"),
    "a count of weeks": (led_by("week", [1, 2, 3, 4]), "week as row names"),
    "an index twice": (led_by(",Unnamed: 0", ["0,0", "1,1", "2,2", "3,3"]), "(an index)"),
    "an index that repeats": (led_by("", [0, 1, 0, 1]), "(an index)"),
    "a pivot": (led_by("customer", [3, 1, 8, 5], "907,15,33"), "907, 15, 33 as values"),
    "wavelengths": (led_by("tube", ["t1", "t2", "t3", "t4"], "400.5,410,420"), "400.5, 410"),
    "wavenumbers": (led_by("sample", "wxyz", "4000,3998,3996"), "4000, 3998, 3996 as"),
    "two-digit years": (led_by("yr", [81, 82, 85, 90]), "yr as row names"),
    "unnamed long ids": (led_by("tweet", range(2**60, 2**60 + 4)), "tweet as row names"),
    "two levels over numbered rows": (
        led_by("dose", [7, 8, 9, 11], "wet,wet,dry\ntake,1,2,1\nplot,,,"),
        "plot as row names",
    ),
    "units with numbers": (under_header(",1000 t,per 100,%"), "--header-rows"),
    "margins of means": (
        followed_by("All", [3.5, 3.5, 5, 6.33]).replace("\n", "\nt,")[:-2].replace("p,", "tree,p,")
        + "All,5.25,4.33,4.17,4.65\n",
        "All (a total)",
    ),
    "falling years": (led_by("land", "wxyz", "2021,2020,2019"), "2021, 2020, 2019 as"),
    "units": (under_header(",kg,°C,m/s"), "kg, °C, m/s"),
    "named units": (under_header("Unit,[kg],-,(%)"), "--header-rows"),
    "dashes for units": (under_header(",-,-,-"), "--header-rows"),
    "a description and units": (under_header(",mass,heat,pace", ",kg,K,m/s"), "2 rows from line 2"),
    "groups above": ("About,Results,,\n" + NAMED, "p, q, r as values"),
    "groups of names": (",wet,,dry\n" + NAMED.replace("p,q,r", "n,m,n"), "wet n, wet m, dry n"),
    "two levels": (
        under_header("take,1,2,1", "tree,,,").replace("p,q,r", "wet,wet,dry"),
        "wet 1, wet 2, dry 1",
    ),
    "years in groups": (
        under_header(",2019,2020,2019").replace("p,q,r", "wet,,dry"),
        "2019",
    ),
    "details above": ("Logger,17\nInterval,60\n\n" + NAMED, "Skipped 2 lines"),
    "padded details": ("Logger:,17,,\nSite:,Moor,,\n,,,\n" + NAMED, "Skipped 2 lines"),
    "a fence": (f"```csv\n{NAMED}```\n", "Left out 1 line below"),
    "a comment inside": (NAMED.replace("fir", "# checked\nfir"), "1 comment"),
    "a source": (NAMED + "Source: the forest office,,,\n", "from line 6"),
    "notes": (NAMED + "\n* estimated\nUpdated,2020\nfelled in the storm of that year\n", "3 lines"),
    "a total": (NAMED + "Total,21,13,12.5\n", "'Total' on line 6"),
    "a total that knows the gaps": (NAMED + "TOTAL:,21,19,20\n", "1 row of totals"),
    "a total first": (under_header("All trees,21,13,12.5"), "'All trees' on line 2"),
    "a total with no name": (NAMED + ",21,13,12.5\n", "1 row of totals"),
    "a total among numbers": ("p,q,r\n" + "\n".join(LINES) + "\nSum,13,12.5\n", "'Sum'"),
    "a total under years": (led_by("Year", range(1990, 1994)) + "Total,21,13,12.5\n", "Year as"),
    "subtotals": (
        NAMED.replace("fir", "Subtotal,6,7,4.5\nfir") + "Subtotal,15,6,8\nGesamt,21,13,12.5\n",
        "3 rows of totals",
    ),
    "statistics": (NAMED + "Mean,5.25,4.33,4.17\nMin,2,1,1.5\nMax,9,7,8\n", "3 rows of totals"),
    "a column of totals": (followed_by("Total", [10.5, 7, 10, 19]), "Total (a total)"),
    "an empty column": (followed_by("spare", ["", "NA", "", ""]), "spare (empty)"),
    "a spacer": (NAMED.replace("fir", ",,,\nfir"), "Left out 1 empty line: 4"),
}


@pytest.mark.parametrize(("content", "said"), SAME_TABLE.values(), ids=SAME_TABLE)
def test_what_is_not_data_is_left_out_named_and_written_back(read, content, said, tmp_path):
    table = read(content)
    np.testing.assert_array_equal(table.data.dense(), TABLE)
    assert said in repr(table)
    table.write(tmp_path / "out.csv", np.full((4, 3), 0.25))
    expected = content.replace("4,,3", "4,0.25,3").replace("9,1,", "9,1,0.25")
    assert (tmp_path / "out.csv").read_text(encoding="utf-8") == expected


@pytest.mark.parametrize(
    ("content", "options", "shape"),
    [
        (SAME_TABLE["years"][0], {"row_names": False}, (4, 4)),
        (SAME_TABLE["years"][0], {"columns": "Year,p"}, (4, 2)),
        (SAME_TABLE["years"][0], {"columns": "2-4"}, (4, 3)),
        (SAME_TABLE["a total"][0], {"keep_totals": True}, (5, 3)),
        (SAME_TABLE["a column of totals"][0], {"keep_totals": True}, (4, 4)),
        (SAME_TABLE["an empty column"][0], {"keep_empty_columns": True}, (4, 4)),
        (SAME_TABLE["a spacer"][0], {"keep_empty_rows": True}, (5, 3)),
        (SAME_TABLE["a source"][0], {"skip_footer": 0}, (5, 3)),
        (SAME_TABLE["dashes for units"][0], {"header_rows": 1}, (5, 3)),
        (NAMED, {"header_rows": 2, "skip_footer": 1}, (2, 3)),
        (NAMED + "Total,1,1,1\n", {"keep_totals": False}, (4, 3)),
        ("p,q\n1,2\n,\n3,4\n,\n", {}, (3, 2)),
        ("p,q\n1,2\n,\n3,4\n", {"keep_empty_rows": False}, (2, 2)),
        ('p\n1\n""\n\n3\n', {}, (3, 1)),
    ],
)
def test_options_overrule_what_is_detected(read, content, options, shape):
    assert read(content, **options).data.shape == shape


@pytest.mark.parametrize(
    ("content", "shape", "warning"),
    [
        (NAMED + "Total,3,2,4\n", (5, 3), "--skip-totals"),
        (NAMED + "Max,3,2,4\n", (5, 3), None),
        (NAMED + "Source,3,2,4\n", (5, 3), None),
        (NAMED + "yew,,,\n", (5, 3), None),
        (under_header("box,,,"), (5, 3), None),
        (followed_by("total fat", [3, 1, 4, 1]), (4, 4), None),
        (followed_by("Total", [3, 1, 4, 1]), (4, 4), None),
        (followed_by("year", [1970, 1982, 1970, 1975]), (4, 4), "seems to hold years"),
        (followed_by("sown", [45001, 45003, 45010, 45011]), (4, 4), "seems to hold dates"),
        (led_by("time", [306, 455, 1010, 210]), (4, 4), None),
        (led_by("x", [1, 2, 3, 4]), (4, 4), None),
        (led_by("lipid", [3, 9, 4, 7]), (4, 4), None),
        ("year\n1990\n1991\n1992\n1993\n", (4, 1), None),
        ("ash,1,2,3\nelm,2,4,6\nfir,3,6,9\noak,4,8,12\n", (4, 3), None),
        ("mouse,0,15,30\nm1,1,2,3\nm2,2,4,6\nm3,3,6,9\n", (4, 3), "--header"),
        (",u,i,r\n0,a,10,1\n1,a,20,2\n2,b,10,3\n", (3, 2), "--layout triples --columns u,i,r"),
        ("100,200,350\n1,2,3.5\n2,4,7\n3,6,10.5\n", (4, 3), None),
        ("x,x,y\n1,2,3\n1.5,2.5,3.5\n", (2, 3), None),
        ("sex,diet,p,q,r\nf,a,1,2,3\nf,b,2,1,1\nm,a,5,1,2\n", (3, 3), None),
        ("p;q\n1.234;2.345\n3.456;4.567\n", (2, 2), "--decimal"),
    ],
)
def test_data_that_only_resemble_something_else_stay_data(read, content, shape, warning):
    table = read(content)
    assert table.data.shape == shape
    assert warning in repr(table) if warning else "Warning" not in repr(table)


ENTRIES = [("a", "x", 1.5), ("a", "y", 2), ("b", "x", 3), ("b", "z", 4), ("c", "y", 5)]
NUMBERS = {"a": 11, "b": 12, "c": 13, "x": 2001, "y": 2002, "z": 2003}
LONG = {
    "a unit": ("well,metal,unit,level", "{r},{c},ppm,{v}"),
    "the value first": ("level,well,metal", "{v},{r},{c}"),
    "a line number": ("id,well,metal,level", "{n},{r},{c},{v}"),
    "years": ("Entity,Code,Year,yield", "{r},{r}{r},{C},{v}"),
    "numbered ids": ("shop_id,good_id,sold", "{R},{C},{v}"),
    "a price": ("user,item,price,stars", "{r},{c},9.5,{v}"),
    "a time": ("user,item,timestamp,grade", "{R},{C},17000000{n},{v}"),
    "a limit": ("well,metal,limit,result", "{r},{c},0.{n},{v}"),
    "SDMX": ("DATAFLOW,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG", "E:X(1.0),A,{r},{C},{v},"),
    "tabs and Unix times": ("", "{R}\t{C}\t{v}\t88125094{n}"),
    "double colons": ("", "{R}::{C}::{v}::88125094{n}"),
}


@pytest.mark.parametrize(("header", "line"), LONG.values(), ids=LONG)
def test_long_tables_are_triples(read, header, line):
    lines = [
        line.format(r=r, c=c, v=v, n=n, R=NUMBERS[r], C=NUMBERS[c])
        for n, (r, c, v) in enumerate(ENTRIES)
    ]
    table = read("\n".join([header, *lines]))
    np.testing.assert_array_equal(table.data.dense(), [[1.5, 2, GAP], [3, GAP, 4], [GAP, 5, GAP]])
    assert "as column names" in table.describe()[1]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("shop,good,sold\na,x,1\n,y,2\nb,x,3\n", {}, [[1, 2], [3, GAP]]),
        ("user,item,rating\nu,10,1\nv,10.0,2\n", {}, [[1], [2]]),
        ("user,item,rating\nu,a,1\nv,b,2\nTotal,,3\n", {}, [[1, GAP], [GAP, 2]]),
        ("a,b,c,d\nu,x,7,1\nu,y,8,2\nv,x,9,3\n", {"columns": "a,b,d"}, [[1, 2], [3, GAP]]),
        (
            "sex,geo,year,n\nf,A,2001,1\nf,A,2002,2\nm,A,2001,3\nf,B,2001,4\n",
            {},
            [[1, 2], [3, GAP], [4, GAP]],
        ),
        (
            "u,10,20,30\na,1.0,,\nb,3.0,,4.0\nc,,5.0,\n",
            {},
            [[1, GAP, GAP], [3, GAP, 4], [GAP, 5, GAP]],
        ),
        ("1,1,5\n,,\n2,1,6\n", {"layout": "triples"}, [[5], [6]]),
        ("p;q\n950;1.250\n1.100;700\n", {}, [[950, 1250], [1100, 700]]),
        ("p;q\n1.250.000;2.500\n3.125;7\n", {}, [[1_250_000, 2500], [3125, 7]]),
        ("p,q\n1.250,2\n3,4.125\n", {}, [[1.25, 2], [3, 4.125]]),
        ("y\n3,75\n2\n0,5\n", {}, [[3.75], [2], [0.5]]),
        ("3,05\n2,5\n", {}, [[3.05], [2.5]]),
        ("3,75\n2,5\n", {"decimal": ","}, [[3.75], [2.5]]),
        ("p q\n1 2\n", {"delimiter": "space"}, [[1, 2]]),
        (f"p,q\n{2**53},{2**60}\n1,1e23\n", {}, [[2**53, 2**60], [1, 1e23]]),
    ],
)
def test_other_readings(read, content, options, expected):
    np.testing.assert_array_equal(read(content, **options).data.dense(), expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b,c,d\nu,x,7,1\nu,y,8,2\nv,x,9,3\n", "--columns ROW,COLUMN,VALUE"),
        ("a,b,c,n\nu,x,p,1\nu,x,q,2\nu,y,p,3\nv,x,p,4\n", "no two of a, b, c"),
        ("".join(f"{i}.0 {j}.0 {i / j}\n" for i in (1, 2, 3) for j in (1, 2, 3)), "--layout"),
        ("400,450,500\n1,2,3\n2,4,6\n3,6,9\n", "--header or --no-header"),
        ("p;q\n1.200;2.400\n1.850;3.700\n", "--decimal"),
        ("z,p\n1+2i,1\n3-1i,2\n", "column 'z': '1\\+2i' is complex"),
        ("p,z\n1,(1+2j)\n2,(3+0j)\n", "column 'z'.* is complex"),
        ("p,mass\n1,12 kg\n2,15 kg\n", "line 2, column 'mass': '12 kg' has a unit"),
        (f"p,q\n1,5\n2,{2**53 + 1}\n", "line 3, column 'q': '9007199254740993' is an integer"),
        (f"row,col,value\na,b,-{2**53 + 1}\n", "cannot hold exactly"),
        ("p\ninf\n2\n3\n", "is inf"),
        ("p\n#DIV/0!\n2\n3\n", "line 2, column 'p'"),
        ("p,q\nND,ND\n1,2\nND,4\n5,6\n7,8\n", "line 2, column 'p'"),
    ],
)
def test_what_a_person_could_not_tell_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("rows", "is_hinted"),
    [
        ("4,0,5\n0,3,0\n5,0,2\n0,4,4\n", True),
        ("72,0,30\n66,94,0\n0,88,35\n80,99,28\n64,90,33\n", True),
        ("0,1,2\n1,0,0\n3,1,0\n1,0,1\n", False),
        ("0,1,1\n1,0,0\n0,1,0\n", False),
    ],
)
def test_zeros_that_may_be_gaps_are_pointed_out(read, rows, is_hinted):
    table = read("q1,q2,q3\n" + rows)
    assert table.data.complete
    assert ("--missing 0" in repr(table)) == is_hinted
