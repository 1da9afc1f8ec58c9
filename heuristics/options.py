"""The types of a method's options. certlr checks what users pass against these annotations."""

from typing import Annotated

Count = Annotated[int, "count"]
PositiveCount = Annotated[int, "positive count"]
NonNegative = Annotated[float, "non-negative"]
Positive = Annotated[float, "positive"]


class Unsuitable(ValueError):
    """A method cannot take this instance or this option. The message says what to do instead."""
