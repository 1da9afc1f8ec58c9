"""Checks on text that is about to go to a parser which would skip or round what it cannot read."""

import re

from certlr.problems.validation import InputError

REAL = rb"[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+"
#: A message quotes this much of a line.
SHOWN_BYTES = 60
#: A double holds every integer of up to 15 digits.
_LONG_INTEGER = re.compile(rb"[ \t:\n][+-]?(\d{16,300})(?=\s)")


def require_lines(content: bytes, start: int, line: bytes, expected: str) -> None:
    """From `start`, each line must match the pattern `line`, and hold no integer that rounds."""
    valid = re.compile(rb"(?:[ \t]*+(?:" + line + rb")?+[ \t\r]*+(?:[%#][^\n]*+)?+\n)*+")
    match = valid.match(content, start)
    end = start if match is None else match.end()
    if end < len(content):
        text = (
            content[end : content.find(b"\n", end)].strip()[:SHOWN_BYTES].decode(errors="replace")
        )
        raise InputError(f"line {_line_at(content, end)} is {text!r}, but should be {expected}")
    # Mapping every digit to 0 finds long ones many times sooner than a pattern would.
    if b"0" * 16 not in content.translate(bytes.maketrans(b"123456789", b"0" * 9)):
        return
    for long in _LONG_INTEGER.finditer(content, max(start - 1, 0)):
        if float(long[1]) != int(long[1]):
            raise InputError(
                f"line {_line_at(content, long.start(1))}: {long[1].decode()} is an integer that "
                "double precision cannot hold exactly; subtract an offset"
            )


def _line_at(content: bytes, position: int) -> int:
    return content.count(b"\n", 0, position) + 1
