"""Numbers and users' text, made safe to print."""

import math
import re
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def rounded_down(value: float, digits: int = 8) -> str:
    return _rounded(value, digits, ROUND_FLOOR)


def rounded_up(value: float, digits: int = 8) -> str:
    return _rounded(value, digits, ROUND_CEILING)


def _rounded(value: float, digits: int, rounding: str) -> str:
    if not math.isfinite(value):
        return str(value)
    decimal = Context(prec=digits, rounding=rounding).plus(Decimal(value)).normalize()
    return format(decimal, "f" if -4 <= decimal.adjusted() < 12 else "e")


def gap_text(gap: float) -> str:
    """A gap, rounded up: as a percentage unless it is tiny."""
    if gap < 1e-3 or math.isinf(gap):
        return rounded_up(gap, 2)
    return f"{Decimal(rounded_up(gap, 3)).scaleb(2):f}%"


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a terminal shows it and obeys nothing."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], text)


def listing(names: Iterable[str], count: int, *, shown: int = 5) -> str:
    """The first few of `count` names, and how many more there are."""
    first = [name for _, name in zip(range(shown), names, strict=False)]
    text = ", ".join(name.replace("\n", "\\n") for name in first)
    return text if count <= len(first) else f"{text} and {count - len(first):,} more"


def counted(count: Any, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
