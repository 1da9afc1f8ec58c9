"""The one shape of a solver: a generator that takes a loss and a context, and yields iterates.

A solver never decides when time is up or when to check. It yields, and certlr's loop does the
rest. All values here are in the units of the working problem, and none is proven.
"""

import math
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Concatenate, Generic, NamedTuple, Never, TypeVar

import numpy as np

from heuristics.arrays import Floats
from heuristics.machine.budget import Budget

Loss = TypeVar("Loss")
Point = TypeVar("Point")
Found = TypeVar("Found", covariant=True)

# A descent is given up if it would need this many times its recent gain to beat the best point.
HOPELESS_GAINS = 200


class Evidence(NamedTuple):
    """A witness for the checker, by the kind and the field names that a certificate gives it."""

    kind: str
    fields: Mapping[str, object]


@dataclass(frozen=True)
class Iterate(Generic[Found]):
    """What a solver has after one step: a feasible point, a witness, or both."""

    point: Found | None = None
    #: The point's estimated objective. With None, the checker works it out at once.
    objective: float | None = None
    witness: Evidence | None = None
    #: The witness's estimated bound. With None, the checker works it out at once.
    bound: float | None = None
    #: The relaxation's value is at most this, so its solver is done once `bound` is near it.
    ceiling: float = math.inf
    #: Whether the solver is still choosing its relaxation, so that slow progress is no stall.
    tuning: bool = False


#: Yielded at the end of a descent, to have its last point checked before the next one begins.
DESCENT_ENDED: Iterate[Never] = Iterate()

Iterates = Generator[Iterate[Point], None, None]


@dataclass(eq=False)
class Context(Generic[Point]):
    """What a solver may know of the run that it serves. The run keeps it up to date."""

    budget: Budget
    rng: np.random.Generator
    #: The relative gap that the caller asked for.
    gap: float
    #: Whether to solve a relaxation to `gap` even if that cannot close the problem's own gap.
    thorough: bool = False
    #: The point that the caller wants the first descent to start from.
    start: Point | None = None
    #: The best point so far, its proven objective, and the best proven bound.
    best: Point | None = None
    upper: float = math.inf
    lower: float = 0.0
    #: Gives the points that the last relaxation suggests as starts for a descent.
    suggestions: Callable[[], Iterable[Point]] = tuple
    #: Figures that solvers leave for the advice, by name.
    findings: dict[str, float] = field(default_factory=dict)
    #: How the gap is spread over the rows and over the columns, if a relaxation could tell.
    gap_by_line: tuple[Floats, Floats] | None = None

    def take_suggestions(self) -> Iterable[Point]:
        """Each suggestion is followed only once."""
        suggestions, self.suggestions = self.suggestions, tuple
        return suggestions()


Solver = Callable[Concatenate[Loss, Context[Point], ...], Iterates[Point]]


@dataclass(frozen=True)
class Pace:
    """When the loop takes a relaxation to be solved. The *spread* is its ceiling less its bound."""

    #: It has stalled once the spread loses under `stall_share` of itself in `stall_steps` steps.
    stall_steps: int = 20
    stall_share: float = 0.1
    #: The same two figures for a thorough run, if they differ.
    thorough_stall: tuple[int, float] | None = None
    #: If it cannot close the gap, the spread need only fall to this share of the gap left.
    share_of_gap: float = 0.01
    #: Otherwise the relative spread must fall to this share of the gap that was asked for.
    aim: float = 0.5
    #: Whether its estimates run high, so that it must go on until the checker agrees.
    optimistic: bool = False


@dataclass(frozen=True)
class Heuristic(Generic[Loss, Point]):
    """A method that yields ever better points. Its keyword-only arguments are its options."""

    name: str
    summary: str
    solve: Solver[Loss, Point]
    #: Whether it can begin from the caller's point.
    takes_start: bool = True
    #: Only for a method that yields witnesses too, as one for a convex problem does.
    pace: Pace = field(default_factory=Pace)


def lowered(value: float, share: float) -> float:
    """The value less this share of its size, whatever its sign."""
    return value * (1 - share if value > 0 else 1 + share)


class Stall:
    """Tells when a falling quantity has lost less than `share` of itself in `steps` steps."""

    def __init__(self, steps: int, share: float) -> None:
        self._steps, self._share = steps, share
        self._least: list[float] = []

    def __call__(self, value: float) -> bool:
        self._least.append(min([max(value, 0.0), *self._least[-1:]]))
        if len(self._least) <= self._steps:
            return False
        return self._least[-1] >= (1 - self._share) * self._least[-1 - self._steps]


def descent(
    iterates: Iterable[Iterate[Point]],
    *,
    steps: int = 1,
    tolerance: float | None = None,
    rival: float = math.inf,
) -> Iterates[Point]:
    """Pass on the iterates of one descent, and then say that it has ended.

    It ends early if its last `steps` steps gained less than `tolerance` of the objective each, or
    if at their pace it has no hope of beating the objective `rival`.
    """
    stalled = Stall(steps, steps * (tolerance or 0.0))
    objectives: list[float] = []
    for iterate in iterates:
        yield iterate
        assert iterate.objective is not None
        objectives.append(iterate.objective)
        gain = objectives[-1 - steps] - objectives[-1] if len(objectives) > steps else math.inf
        if objectives[-1] - rival > HOPELESS_GAINS * gain:
            break
        if tolerance is not None and stalled(iterate.objective):
            break
    yield DESCENT_ENDED
