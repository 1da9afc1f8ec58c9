"""A user's model in conic form, which is what its certificate is about."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from certlr.inputs.types import Arrays, Floats, Integers
from certlr.problems import conic_sizes
from certlr.problems.base import Problem
from certlr.problems.cones import Cones
from certlr.problems.conic_sizes import LARGEST_COEFFICIENT, largest_by_row
from certlr.problems.validation import InputError, non_negative, positive, read_only, whole_number

# Beyond this, a point could be called feasible that no user would accept.
LOOSEST_FEASIBILITY = 1e-2

#: The fields by how a certificate stores them.
VECTORS, MATRICES = ("offsets", "weights", "linear", "shift"), ("quadratic", "squares", "matrix")
LIMITS, CSR_PARTS = ("cardinalities", "ranks"), ("data", "indices", "indptr")


class Limit(NamedTuple):
    """x[places] has at most this many nonzeros or, if it is a matrix, at most this rank."""

    places: Integers
    most: int
    #: The least size of an entry that is not zero. A limit on the rank has none.
    minimum: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class ConicProblem(Problem):
    """Minimise xᵀPx + Σ wᵢ(Fx + h)ᵢ² + qᵀx + c, subject to Ax + b ∈ K and to the limits.

    Each constraint may be missed by its entry of `tolerances`. A matrix counts as having a rank if
    each entry is within `rank_tolerance` of a matrix that has it. Counts of nonzeros are exact.
    """

    name: ClassVar[str] = "model"

    #: P, F, h, w, q and c.
    quadratic: csr_array
    squares: csr_array
    offsets: Floats
    weights: Floats
    linear: Floats
    constant: float
    #: A, b and K.
    matrix: csr_array
    shift: Floats
    cones: Cones
    cardinalities: tuple[Limit, ...] = ()
    ranks: tuple[Limit, ...] = ()
    #: By name, where each entry of a user's variable is in x, or -1 for one that is always zero.
    variables: Mapping[str, Integers]
    maximise: bool = False
    feasibility: float = 1e-8

    def __post_init__(self) -> None:
        self._set(feasibility=checked_feasibility(self.feasibility))
        width, count = len(self.linear), len(self.weights)
        _require_numbers("objective", np.array(self.constant), ())
        _require_numbers("objective", self.linear, (width,))
        _require_numbers("objective", self.weights, (count,))
        _require_numbers("objective", self.offsets, (count,))
        _require_numbers("constraints", self.shift, (self.cones.rows,))
        _require_matrix("objective", self.quadratic, (width, width))
        _require_matrix("objective", self.squares, (count, width))
        _require_matrix("constraints", self.matrix, (self.cones.rows, width))
        if (self.quadratic != self.quadratic.T).nnz or not (self.weights > 0).all():
            raise InputError("the objective needs a symmetric P, and positive weights")
        if width == 0 or not isinstance(self.maximise, bool):
            raise InputError("a model needs a variable, and is either maximised or not")
        for limits, dimensions in ((self.cardinalities, 1), (self.ranks, 2)):
            for limit in limits:
                whole_number("a limit", limit.most)
                non_negative("minimum", limit.minimum)
                _require_places(limit.places, 0, width, dimensions)
                if limit.most > limit.places.size:
                    raise InputError("a limit is larger than the number of its entries")
        for places in self.variables.values():
            _require_places(places, -1, width, places.ndim)

    @property
    def shape(self) -> tuple[int, int]:
        return self.cones.rows, len(self.linear)

    @property
    def observed(self) -> int:
        return int(self.quadratic.nnz + self.squares.nnz + self.matrix.nnz)

    @property
    def unit(self) -> float:
        return 1.0

    @cached_property
    def floor(self) -> float:
        """The constant, if all the rest is a sum of squares."""
        only_squares = self.quadratic.nnz == np.count_nonzero(self.quadratic.diagonal() > 0)
        return self.constant if only_squares and not self.linear.any() else -math.inf

    @property
    def is_maximised(self) -> bool:
        return self.maximise

    @cached_property
    def without_objective(self) -> "ConicProblem":
        """It has the optimum 0 if any point is feasible."""
        width, nothing = self.shape[1], np.zeros(0)
        terms = {"quadratic": csr_array((width, width)), "squares": csr_array((0, width))}
        return replace(
            self, **terms, offsets=nothing, weights=nothing, linear=np.zeros(width), constant=0.0
        )

    def with_only(self, inequalities: Integers) -> "ConicProblem":
        """The relaxation that keeps only these of the linear inequalities, counted from 0."""
        cones = self.cones
        kept = np.r_[: cones.equations, cones.equations + inequalities, cones.linear : cones.rows]
        fewer = replace(cones, inequalities=len(inequalities))
        return replace(self, matrix=self.matrix[kept], shift=self.shift[kept], cones=fewer)

    @cached_property
    def scales(self) -> Floats:
        """The largest magnitude in each row of A and b, or 1 for a row of zeros."""
        scales = np.maximum(largest_by_row(self.matrix), np.abs(self.shift))
        return read_only(np.where(scales > 0, scales, 1.0))

    @cached_property
    def tolerances(self) -> Floats:
        """t. An equation holds if it is within t of zero, and the rest if Ax + b + t ∈ K."""
        return read_only(np.where(self.cones.leading, self.feasibility * self.scales, 0.0))

    def rank_tolerance(self, limit: Limit) -> float:
        """`feasibility` times the size that the data suggest for the limit's entries, or else 1."""
        return self.feasibility * conic_sizes.of_entries(self, np.unique(limit.places))

    @cached_property
    def counts(self) -> csr_array:
        """How often each limit on nonzeros counts each entry of x."""
        places = [limit.places for limit in self.cardinalities]
        owners = np.repeat(np.arange(len(places)), list(map(len, places)))
        where = owners, np.concatenate([np.zeros(0, np.int64), *places])
        return csr_array((np.ones(len(owners)), where), shape=(len(places), self.shape[1]))

    @cached_property
    def minimums(self) -> Floats:
        """The least size that each entry of x may have, unless it is zero."""
        minimums = np.zeros(self.shape[1])
        for limit in self.cardinalities:
            minimums[limit.places] = np.maximum(minimums[limit.places], limit.minimum)
        return read_only(minimums)

    @cached_property
    def rounding_level(self) -> float:
        """No relative gap can close at an optimum of zero, which the tolerance blurs."""
        return conic_sizes.zero_level(self)

    @property
    def zero_tolerance(self) -> float:
        return self.rounding_level

    def parameters(self) -> dict[str, Any]:
        return {"maximise": self.maximise, "feasibility": self.feasibility}

    def arrays(self) -> Arrays:
        cones = self.cones
        arrays: dict[str, Any] = {name: getattr(self, name) for name in VECTORS}
        arrays |= {"constant": np.array(self.constant), "lengths": cones.lengths}
        arrays |= {"linear_rows": (cones.equations, cones.inequalities), "sides": cones.sides}
        for name in MATRICES:
            arrays |= {f"{name}/{part}": getattr(getattr(self, name), part) for part in CSR_PARTS}
        for name in LIMITS:
            for at, limit in enumerate(getattr(self, name)):
                parts = limit.places, (limit.most,), np.array(limit.minimum)
                arrays |= zip((f"{name}/{at}/{part}" for part in Limit._fields), parts, strict=True)
        for at, (name, places) in enumerate(self.variables.items()):
            arrays[f"variables/{at}/name"] = np.frombuffer(name.encode(), np.int8)
            arrays[f"variables/{at}/places"] = places
        return {
            name: np.array(part, np.int64) if isinstance(part, tuple) else part
            for name, part in arrays.items()
        }

    @classmethod
    def restore(cls, arrays: Arrays, parameters: Mapping[str, Any]) -> Self:
        def numbered(name: str, *parts: str) -> list[list[np.ndarray]]:
            count = sum(key.startswith(f"{name}/") for key in arrays) // len(parts)
            return [[arrays[f"{name}/{at}/{part}"] for part in parts] for at in range(count)]

        given: dict[str, Any] = {name: arrays[name] for name in VECTORS}
        for name in MATRICES:
            data, indices, starts = (arrays[f"{name}/{part}"].copy() for part in CSR_PARTS)
            shape = len(starts) - 1, len(arrays["linear"])
            given[name] = csr_array((data, indices, starts), shape=shape)
        for name in LIMITS:
            saved = numbered(name, *Limit._fields)
            given[name] = tuple(Limit(at, most.item(), least.item()) for at, most, least in saved)
        lengths, sides = (tuple(arrays[name].tolist()) for name in ("lengths", "sides"))
        equations, inequalities = arrays["linear_rows"].tolist()
        named = numbered("variables", "name", "places")
        return cls(
            **given,
            constant=arrays["constant"].item(),
            cones=Cones(equations, inequalities, lengths, sides),
            variables={name.tobytes().decode(): places for name, places in named},
            **parameters,
        )

    def __str__(self) -> str:
        height, width = self.shape
        limits = [f"{limit.most:,} nonzeros" for limit in self.cardinalities]
        limits += [f"rank {limit.most:,}" for limit in self.ranks]
        limits = limits if len(limits) <= 3 else [f"{len(limits):,} limits"]
        parts = [f"{width:,} variables", f"{height:,} constraints", *limits]
        parts += ["maximised"] * self.maximise
        return f"{self.name}: {', '.join(parts)}, feasibility {self.feasibility:g}"


def checked_feasibility(feasibility: object) -> float:
    if (value := positive("feasibility", feasibility)) > LOOSEST_FEASIBILITY:
        raise InputError(f"feasibility may be at most {LOOSEST_FEASIBILITY:g}; got {value:g}")
    return value


def _require_numbers(part: str, array: Floats, shape: tuple[int, ...]) -> None:
    if array.dtype != np.float64 or array.shape != shape:
        raise InputError(f"the arrays of the model's {part} do not fit together")
    if not np.isfinite(array).all():
        raise InputError(f"there is NaN or infinity in the model's {part}")
    if (np.abs(read_only(array)) > LARGEST_COEFFICIENT).any():
        raise InputError(
            f"a number in the model's {part} is past the limit of {LARGEST_COEFFICIENT:g}; "
            "rescale the data"
        )


def _require_matrix(part: str, matrix: csr_array, shape: tuple[int, int]) -> None:
    """Each row must have rising columns, and no stored zero."""
    if (np.diff(matrix.indptr.astype(np.int64)) < 0).any():  # SciPy skips this if it is empty.
        raise InputError(f"a matrix in the model's {part} is malformed")
    matrix.check_format(full_check=True)
    _require_numbers(part, matrix.data, matrix.indices.shape)
    if matrix.shape != shape or not matrix.has_canonical_format or not matrix.data.all():
        raise InputError(f"a matrix in the model's {part} is malformed")


def _require_places(places: Integers, start: int, stop: int, dimensions: int) -> None:
    fits = places.dtype == np.int64 and places.ndim == dimensions and places.size > 0
    if not (fits and start <= read_only(places).min() and places.max() < stop):
        raise InputError("a limit or a variable names entries that the model does not have")
