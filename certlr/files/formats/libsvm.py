"""LIBSVM files, through scikit-learn: on each line a target, and then `feature:value` pairs."""

import codecs
import io

from certlr.extras import optional
from certlr.files.formats.numerals import REAL, require_lines
from certlr.files.formats.variable import Variable

_LINE = REAL + rb"(?:[ \t]++qid:\d++)?+(?:[ \t]++\d++:(?:" + REAL + rb"|(?i:nan)))*+"
TARGET = "label"


def read_libsvm(content: bytes) -> dict[str, Variable]:
    datasets = optional("sklearn.datasets", "formats", "a LIBSVM file")
    lines = content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    require_lines(lines + b"\n", 0, _LINE, "a target and then pairs such as 3:0.5")
    matrix, target = datasets.load_svmlight_file(io.BytesIO(lines))
    # Features keep the file's own numbers, which start from 0 only if it uses 0.
    first = 0 if b" 0:" in lines or b"\t0:" in lines else 1
    names = [str(at + first) for at in range(matrix.shape[1])]
    note = "An entry that is not listed is a gap in a completion, and 0 in a regression."
    features = Variable(
        matrix.shape,
        lambda: matrix,
        labels=(None, None if first else names),
        target=TARGET,
        notes=(note,),
    )
    return {"features": features, TARGET: Variable(target.shape, lambda: target, usable=False)}
