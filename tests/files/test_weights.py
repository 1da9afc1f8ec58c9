"""Matching a file of weights to the main file's entries."""

import pytest

from certlr import InputError
from certlr.files import ReadOptions
from certlr.files.table import read_table
from certlr.files.weights import EntryWeights

WIDE = "site,iron,zinc\nBern,1.5,2.5\nCork,3.5,\n"
LONG = "user,item,rating\n101,Heat,1.5\n101,Up,2.5\n102,Heat,3.5\n"


@pytest.fixture
def weights(tmp_path):
    def read(data, text):
        (tmp_path / "data.csv").write_text(data)
        (tmp_path / "weights.csv").write_text(text)
        main = read_table(tmp_path / "data.csv", ReadOptions())
        return EntryWeights.beside(main, tmp_path / "weights.csv").values.tolist()

    return read


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (WIDE, "Site,ZINC,Iron\ncork,,0.3\nBern,0.2,0.1\n"),
        (LONG, "user,item,weight\n102.0,heat,0.3\n101.0,Up,0.2\n101.0,heat,0.1\n"),
        (WIDE.replace("zinc", "Iron"), "site,Iron,iron\nBern,0.2,0.1\nCork,,0.3\n"),
    ],
)
def test_labels_match_however_they_are_typed(weights, data, text):
    assert weights(data, text) == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace("zinc", "lead"), "a column 'zinc', but the weights have none"),
        (WIDE.replace("Cork", "Faro"), "a row 'Cork', but the weights have none"),
        (WIDE.replace("1.5", ""), "'Bern', column 'iron' is observed but has no weight"),
    ],
)
def test_what_is_lacking_is_named(weights, text, message):
    with pytest.raises(InputError, match=message):
        weights(WIDE, text)
