"""Predictions from a fitted table, by label and in the table's own units."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from certlr.inputs.types import Floats, Integers
from certlr.problems.base import MatrixProblem, Problem
from certlr.problems.validation import InputError, whole_number
from certlr.reporting.fills import BLOCK_CELLS, Clip, clipping_limits, is_by_column, own_range
from certlr.reporting.text import counted, listing
from certlr.solutions import Decomposition, LowRank, OffsetFit, Solution

#: The position of a label that the table lacks.
UNKNOWN = -1


class Best(NamedTuple):
    """A row's best unobserved columns, the best first."""

    columns: Integers
    values: Floats


class Predictor:
    """A table without labels has its positions as labels. `notes` gathers what users must know."""

    def __init__(self, problem: Problem, solution: Solution | None) -> None:
        solution = solution.low_rank if isinstance(solution, Decomposition) else solution
        if not isinstance(problem, MatrixProblem) or not isinstance(solution, LowRank):
            raise InputError(f"this {problem.name} result has no fitted table to predict from")
        self.data, self._fit = problem.data, solution
        self.notes: list[str] = []

    def names(self, axis: int) -> Sequence[Hashable]:
        names = (self.data.labels.rows, self.data.labels.columns)[axis]
        return range(self.data.shape[axis]) if names is None else names

    def positions(self, axis: int, labels: Any) -> Integers:
        """An array of the labels' shape, with `UNKNOWN` for those that the table lacks."""
        given = _label_array(labels, isinstance(self.names(axis)[0], tuple))
        index, noun = self._indices[axis], ("row", "column")[axis]
        found = np.array([index.find(label, noun) for label in given.flat], dtype=np.int64)
        if absent := list(dict.fromkeys(map(str, given.reshape(-1)[found == UNKNOWN]))):
            what = "the offsets" if isinstance(self._fit, OffsetFit) else "the observed means"
            self.notes.append(
                f"The table lacks {counted(len(absent), noun)}: {listing(absent, len(absent))}. "
                f"Predictions there are {what} alone."
            )
        return found.reshape(given.shape)

    def knows(self, axis: int, label: Hashable) -> bool:
        return self._indices[axis].has(label)

    def at(self, rows: Integers, columns: Integers, clip: Clip = False) -> Floats:
        try:
            rows, columns = np.broadcast_arrays(rows, columns)
        except ValueError:
            raise InputError(
                f"give one column for each row; got the shapes {rows.shape} and {columns.shape}"
            ) from None
        values = self._fit.at(rows, columns)
        if not (is_known := (rows != UNKNOWN) & (columns != UNKNOWN)).all():
            by_row, by_column = self._offsets
            values = np.where(is_known, values, by_row[rows] + by_column[columns])
        if is_by_column(clip):
            low, high = clipping_limits(self.data, clip)
            values = values.clip(
                np.append(low, low.min())[columns], np.append(high, high.max())[columns]
            )
        labels = self.data.labels
        if labels.offset is not None and labels.scale is not None:
            offset, scale = (np.append(each, each.mean()) for each in (labels.offset, labels.scale))
            values = offset[columns] + scale[columns] * values
        return np.asarray(np.clip(values, *own_range(clip)))

    def best(self, rows: Integers, count: int, clip: Clip = False) -> Iterator[Best]:
        """For each row. They are ranked before clipping, which would make ties."""
        count, data, fit = whole_number("n", count), self.data, self._fit.whole
        step, observed = max(1, BLOCK_CELLS // data.shape[1]), data.columns
        for start in range(0, len(rows), step):
            block = rows[start : start + step]
            table = fit.left[block] @ fit.right.T
            if (block == UNKNOWN).any():
                table[block == UNKNOWN] = self._offsets[1][:-1]
            for row, scores in zip(block, data.labels.own_units(table), strict=True):
                if row != UNKNOWN:
                    scores[observed[data.starts[row] : data.starts[row + 1]]] = -np.inf
                least = np.partition(scores, -min(count, len(scores)))[-min(count, len(scores))]
                chosen = np.flatnonzero((scores >= least) & (scores > -np.inf))
                chosen = chosen[np.argsort(-scores[chosen], kind="stable")][:count]
                yield Best(chosen, self.at(np.array(row), chosen, clip))

    @cached_property
    def _indices(self) -> tuple["_Index", "_Index"]:
        return _Index(self.names(0)), _Index(self.names(1))

    @cached_property
    def _offsets(self) -> tuple[Floats, Floats]:
        """Of the rows, and of the columns with the mean. The last of each is an unknown line's."""
        fit, data = self._fit, self.data
        if isinstance(fit, OffsetFit):
            mean, by_row, by_column = fit.mean, fit.row_offsets, fit.column_offsets
        else:
            mean = float(data.values.mean())
            by_row, by_column = data.means(0) - mean, data.means(1) - mean
        return np.append(by_row, 0.0), np.append(by_column, 0.0) + mean


class _Index:
    """Finds a label as it is, or else by its text, since a file's 7 is the label "7"."""

    def __init__(self, names: Sequence[Hashable]) -> None:
        self._names = names
        self._exact = _places(names)

    @cached_property
    def _by_text(self) -> dict[Hashable, int | None]:
        return _places([_text(name) for name in self._names])

    def has(self, label: Hashable) -> bool:
        return label in self._exact or _text(label) in self._by_text

    def find(self, label: Any, noun: str) -> int:
        if not isinstance(label, Hashable):
            raise InputError(f"{label!r} cannot be the label of a {noun}")
        is_exact = label in self._exact
        place = self._exact[label] if is_exact else self._by_text.get(_text(label), UNKNOWN)
        if place is None:
            raise InputError(f"several {noun}s are labelled {label!r}")
        return place


def _places(names: Sequence[Hashable]) -> dict[Hashable, int | None]:
    """None for a label that repeats."""
    places: dict[Hashable, int | None] = {}
    for at, name in enumerate(names):
        places[name] = None if name in places else at
    return places


def _text(label: Any) -> str:
    if (
        isinstance(label, int | float | np.integer | np.floating)
        and not isinstance(label, bool)
        and float(label).is_integer()
    ):
        return str(int(label))
    text = str(label).strip().removesuffix(" 00:00:00")
    return text.removesuffix(".0") if text[:-2].isdecimal() else text


def _label_array(labels: Any, are_tuples: bool) -> Any:
    """As objects. With an index of several levels, a tuple is one label."""
    if not are_tuples:
        return np.asarray(labels.astype(object) if hasattr(labels, "loc") else labels, dtype=object)
    is_one = isinstance(labels, tuple | str)
    array = np.fromiter([labels] if is_one else labels, dtype=object)
    return array.reshape(()) if is_one else array
