"""An allowance of time, which can be shared out among steps."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from heuristics.machine import clock

Item = TypeVar("Item")


class Budget:
    """It is spent once its own seconds are up, or those of the budget that it is a part of."""

    def __init__(self, seconds: float, whole: "Budget | None" = None) -> None:
        self._seconds, self._started = seconds, clock.now()
        self.whole = whole
        #: Set by Ctrl-C.
        self.interrupted = False
        #: Seconds that are held back for the last check.
        self.reserve = 0.0
        #: Called whenever a solver asks for the time, which is how progress is shown.
        self.on_poll: Callable[[], None] | None = None

    @property
    def elapsed(self) -> float:
        return clock.now() - self._started

    @property
    def remaining(self) -> float:
        own = 0.0 if self.interrupted else max(self._seconds - self.reserve - self.elapsed, 0.0)
        return own if self.whole is None else min(own, self.whole.remaining)

    def part(self, share: float) -> "Budget":
        """A budget for one step, with `share` of the time that is left."""
        return Budget(share * self.remaining, self)

    def spent(self) -> bool:
        budget: Budget | None = self
        while budget is not None:
            if budget.on_poll is not None:
                budget.on_poll()
            budget = budget.whole
        return self.remaining == 0

    def within(self, items: Iterable[Item]) -> Iterator[Item]:
        """The first item, and further ones for as long as there is time."""
        for item in items:
            yield item
            if self.spent():
                return
