"""Matrix Market files, through SciPy."""

import io
import re

import scipy

from certlr.files.formats.numerals import REAL, require_lines
from certlr.files.formats.variable import Matrix, Variable
from certlr.inputs.limits import check_shape
from certlr.problems.validation import InputError

_PREAMBLE = re.compile(rb"(?:[ \t\r]*+(?:%[^\n]*+)?+\n)*+[^\n]*+\n")
_VALUES = {
    "pattern": (rb"(?:1(?:\.0*)?)?", "no value, as the file declares a pattern"),
    "integer": (rb"[+-]?+\d++(?:\.0*+)?+", "a whole number, as the file declares integers"),
    "real": (REAL + rb"|[+-]?(?i:nan|inf(?:inity)?)", "one number with a decimal point"),
}


def read_matrix_market(content: bytes, *, strict: bool = True) -> dict[str, Variable]:
    """SciPy reads as much of a line as makes sense, so `strict` checks the lines first."""
    height, width, count, form, field, _ = scipy.io.mminfo(io.BytesIO(content))
    if field == "complex":
        raise InputError("the matrix is complex; only real numbers are supported")
    check_shape((height, width))
    if count > len(content):
        raise InputError(f"it declares {count:,} entries, more than it can hold")
    # The parser needs the last line ended.
    content = content if content.endswith(b"\n") else content + b"\n"
    if strict and (preamble := _PREAMBLE.match(content)):
        start = preamble.end()
        if content.find(b"D", start) > 0 or content.find(b"d", start) > 0:
            # Fortran writes the exponent of a double with a D.
            content = content[:start] + re.sub(rb"(?<=[\d.])[dD](?=[+\-\d])", b"e", content[start:])
        line, expected = _VALUES.get(field.removeprefix("unsigned-"), _VALUES["real"])
        if form == "coordinate":
            line = rb"\d++[ \t]++\d++(?=\s)[ \t]*+(?:%s)" % line
            expected = f"a row, a column and {expected}"
        require_lines(content, start, line, expected)

    def load() -> Matrix:
        return scipy.io.mmread(io.BytesIO(content), spmatrix=False)

    make = Variable if form == "coordinate" else Variable.dense
    return {"matrix": make((height, width), load)}
