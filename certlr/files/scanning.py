"""A compiled parser for the commonest long file: two whole numbers and a short decimal a line.

It gives up at anything else, and then pandas reads the file.
"""

import numpy as np
from numpy.typing import NDArray

from certlr.problems.validation import Floats, Integers
from heuristics.machine.compiling import compiled

Bytes = NDArray[np.uint8]
# An unsigned index spares Numba a check for negative ones at every byte.
Position = np.uint64
STEP = Position(1)

ROW, COLUMN, VALUE, UNUSED = range(4)
#: Up to this many digits, both the digits and their power of ten are exact in a double, so that
#: their quotient is correctly rounded.
VALUE_DIGITS = 15
#: Any label of this many digits fits in 32 bits.
LABEL_DIGITS = 9
_POWERS = np.array([float(10**places) for places in range(VALUE_DIGITS + 1)])
DIVISORS = np.concatenate([_POWERS, -_POWERS])
NEGATIVE = len(_POWERS)
ZERO, MINUS, QUOTE, RETURN, NEWLINE = b'0-"\r\n'
#: NumPy works on this much at a time, so that its temporary arrays stay in the cache.
BLOCK_BYTES = 1 << 20


def scan(
    content: bytes, offset: int, roles: list[int], delimiter: str, decimal: str
) -> tuple[Integers, Integers, Floats] | None:
    """The rows, columns and values from the byte `offset`, where `roles` has one for each field."""
    text = np.frombuffer(content if content.endswith(b"\n") else content + b"\n", np.uint8)[offset:]
    blocks = range(0, len(text), BLOCK_BYTES)
    lines = sum(int(np.count_nonzero(text[at : at + BLOCK_BYTES] == NEWLINE)) for at in blocks)
    labels = np.empty((2, lines), dtype=np.int32)
    values = np.empty(lines)
    scales = np.empty(lines, dtype=np.uint8)
    count = _scan(text, np.array(roles), ord(delimiter), ord(decimal), labels, values, scales)
    if count <= 0:
        return None
    # The division is done here, because compiled kernels may replace one by a product.
    for at in range(0, count, BLOCK_BYTES // 8):
        block = slice(at, min(at + BLOCK_BYTES // 8, count))
        values[block] /= DIVISORS.take(scales[block])
    return labels[ROW, :count], labels[COLUMN, :count], values[:count]


@compiled
def _scan(
    text: Bytes,
    roles: Integers,
    delimiter: int,
    mark: int,
    labels: Integers,
    digits: Floats,
    scales: Bytes,
) -> int:
    """Returns the count of lines, or -1. The text ends with a newline, which stops every loop."""
    at = Position(0)
    count = Position(0)
    while at < Position(len(text)):
        if text[at] == NEWLINE or text[at] == RETURN:
            at += STEP
            continue
        for field in range(len(roles)):
            role = roles[field]
            if role == UNUSED:
                while text[at] not in (delimiter, NEWLINE, RETURN, QUOTE):
                    at += STEP
            else:
                is_negative = text[at] == MINUS
                at += Position(is_negative)
                start = at
                number = 0
                while ZERO <= text[at] <= ZERO + 9:
                    number = 10 * number + (text[at] - ZERO)
                    at += STEP
                length = np.int64(at - start)
                if role == VALUE:
                    places = 0
                    if text[at] == mark and mark != delimiter:
                        at += STEP
                        while ZERO <= text[at] <= ZERO + 9:
                            number = 10 * number + (text[at] - ZERO)
                            places += 1
                            at += STEP
                    if not 0 < length + places <= VALUE_DIGITS:
                        return -1
                    digits[count] = number
                    scales[count] = places + NEGATIVE * is_negative
                else:
                    is_padded = text[start] == ZERO and length > 1
                    if is_negative or is_padded or not 0 < length <= LABEL_DIGITS:
                        return -1
                    labels[role, count] = number
            is_last = field == len(roles) - 1
            if is_last and text[at] == RETURN:
                at += STEP
            if text[at] != (NEWLINE if is_last else delimiter):
                return -1
            at += STEP
        count += STEP
    return int(np.int64(count))
