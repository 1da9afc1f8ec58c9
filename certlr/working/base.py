"""What every working problem offers: its loss, and the maps between its points and solutions."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Generic, TypeVar

from certlr.problems.base import MatrixProblem, Problem
from certlr.solutions import Assignment, Decomposition, LowRank
from heuristics.algebra.factors import Factors
from heuristics.arrays import Floats
from heuristics.iterates import Loss, Point
from heuristics.layout import Layout

Kind = TypeVar("Kind", bound=Problem)
MatrixKind = TypeVar("MatrixKind", bound=MatrixProblem)

#: A point in the user's own shape and units, as the checker takes it.
Solution = LowRank | Decomposition | Assignment | Floats


class Working(ABC, Generic[Kind, Loss, Point]):
    """A problem whose data have size 1. This is the only place where anything is scaled."""

    def __init__(self, problem: Kind) -> None:
        self.problem = problem

    @cached_property
    def loss(self) -> Loss:
        return self._loss()

    @abstractmethod
    def _loss(self) -> Loss: ...

    @property
    @abstractmethod
    def unit(self) -> float:
        """The power of two by which the data were divided."""

    @property
    def objective_units(self) -> tuple[float, float]:
        """Their product takes the loss to the objective. It might not fit in one double."""
        return self.unit, self.unit

    def own(self, value: float) -> float:
        """A value of the loss, as one of the problem's objective."""
        return value * self.objective_units[0] * self.objective_units[1]

    def scaled(self, objective: float) -> float:
        return objective / self.objective_units[0] / self.objective_units[1]

    @abstractmethod
    def zero(self) -> Point:
        """A point that costs nothing to find. It need not be feasible."""

    @abstractmethod
    def lift(self, point: Point) -> Solution: ...

    @abstractmethod
    def restrict(self, solution: Solution) -> Point:
        """The inverse of `lift`."""

    @abstractmethod
    def project(self, candidate: object) -> tuple[Solution | None, float]:
        """A feasible solution near another tool's answer, if one is found, and its distance."""


class WorkingTable(Working[MatrixKind, Loss, Point]):
    """For a problem about one partly observed matrix."""

    @property
    def unit(self) -> float:
        return float(self.problem.data.unit)

    @cached_property
    def layout(self) -> Layout:
        matrix = self.problem.working
        return Layout(self.problem.shape, matrix.rows, matrix.columns, matrix.transposed, self.unit)

    def low_rank(self, point: Factors) -> LowRank:
        left, right = self.layout.embedded(point)
        left *= self.unit
        return LowRank(left, right, self.problem.data.labels)

    def factors(self, solution: Solution) -> Factors:
        """The inverse of `low_rank`."""
        assert isinstance(solution, LowRank)
        return self.layout.extracted(Factors(solution.left / self.unit, solution.right))


class WorkingFactors(WorkingTable[MatrixKind, Loss, Factors]):
    """For a problem whose point is simply the factors of the working matrix."""

    def zero(self) -> Factors:
        return Factors.zero(self.problem.working.shape)

    def lift(self, point: Factors) -> LowRank:
        return self.low_rank(point)

    def restrict(self, solution: Solution) -> Factors:
        return self.factors(solution)
