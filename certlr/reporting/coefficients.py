"""A regression's answer as a statistician reads it. None of these figures is proven."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from certlr.inputs.labels import Labels
from certlr.problems.sparse_regression import SparseRegression
from certlr.problems.validation import Floats, Integers
from certlr.reporting.text import counted, printable

if TYPE_CHECKING:
    import pandas as pd

#: A terminal lists this many entries of x, so that the result fits on a screen.
SHOWN_ENTRIES = 20


def by_size(point: Floats, forced: tuple[int, ...] = ()) -> Integers:
    """The columns in use, from the largest entry to the smallest."""
    used = np.union1d(np.flatnonzero(point), forced).astype(np.int64)
    return used[np.argsort(-np.abs(point[used]), kind="stable")]


def _coefficient(point: Floats, at: int, forced: tuple[int, ...]) -> str:
    return f"{point[at]:.8g}{'  (forced in)' * (at in forced)}"


def entry_lines(labels: Labels, point: Floats, forced: tuple[int, ...] = ()) -> list[str]:
    used = by_size(point, forced)
    lines = [
        f"  {labels.column(at)!r}: {_coefficient(point, at, forced)}" for at in used[:SHOWN_ENTRIES]
    ]
    rest = ["  ..."] * (len(used) > SHOWN_ENTRIES)
    return [f"x uses {counted(len(used), 'column')}", *map(printable, lines), *rest]


@dataclass(frozen=True, eq=False)
class Regression:
    problem: SparseRegression
    point: Floats

    @cached_property
    def _fit(self) -> tuple[float, float | None]:
        """The intercept, and R²."""
        problem, used = self.problem, np.flatnonzero(self.point)
        rows, weights = problem.counted_rows
        table = np.column_stack([problem.matrix[:, used], problem.target])[rows]
        means = weights @ table / weights.sum() * problem.intercept
        table = (table - means) / problem.unit
        error = weights @ (table @ np.append(self.point[used], -1.0)) ** 2
        is_constant = np.ptp(table[:, -1]) == 0 and (problem.intercept or not table[0, -1])
        r_squared = None if is_constant else float(1 - error / (weights @ table[:, -1] ** 2))
        return float(means[-1] - means[:-1] @ self.point[used]), r_squared

    @property
    def intercept(self) -> float:
        return self._fit[0]

    @property
    def r_squared(self) -> float | None:
        return self._fit[1]

    @property
    def adjusted_r_squared(self) -> float | None:
        """It allows for the number of columns, but not for their having been chosen."""
        freedom = len(self.problem.counted_rows[1]) - self.problem.intercept
        left = freedom - len(by_size(self.point, self.problem.include))
        if self.r_squared is None or left <= 0:
            return None
        return 1 - (1 - self.r_squared) * freedom / left

    def fitted(self, matrix: Floats) -> Floats:
        return matrix @ self.point + self.intercept

    def series(self) -> "pd.Series":
        import pandas as pd

        used, names = (
            np.sort(by_size(self.point, self.problem.include)),
            self.problem.labels.columns,
        )
        index = used if names is None else [names[at] for at in used]
        return pd.Series(self.point[used], index=index, name="coefficient")

    def figures(self) -> list[tuple[str, str]]:
        rows = []
        if self.r_squared is not None:
            adjusted = self.adjusted_r_squared
            remarks = [] if adjusted is None else [f"adjusted {adjusted:.4f}"]
            remarks += [] if self.problem.intercept else ["about 0, as there is no intercept"]
            rows.append(
                ("R²", f"{self.r_squared:.4f}" + f"  ({'; '.join(remarks)})" * bool(remarks))
            )
        return rows + [("intercept", f"{self.intercept:.8g}")] * self.problem.intercept

    def lines(self) -> list[str]:
        return entry_lines(self.problem.labels, self.point, self.problem.include)

    def table(self) -> tuple[str, list[tuple[str, str]]]:
        """A caption, and each column's name and coefficient."""
        forced, label = self.problem.include, self.problem.labels.column
        used = by_size(self.point, forced)
        rows = [(label(at), _coefficient(self.point, at, forced)) for at in used[:SHOWN_ENTRIES]]
        rest = [("…", "")] * (len(used) > SHOWN_ENTRIES)
        return f"x uses {counted(len(used), 'column')}", rows + rest

    def to_dict(self) -> dict[str, object]:
        used = by_size(self.point, self.problem.include)
        return {
            "support": [self.problem.labels.column(at) for at in used],
            "values": self.point[used].tolist(),
            "intercept": self.intercept,
            "r_squared": self.r_squared,
            "adjusted_r_squared": self.adjusted_r_squared,
        }
