"""Ball arithmetic: arrays of floats that carry a proven bound on their own error.

The one assumption is IEEE 754 double precision with rounding to nearest. Sums may be taken in
any order, with or without fused multiply-add. Overflow turns into infinity or NaN, which never
passes as a bound.
"""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from certlr.inputs.types import Booleans, Floats, Integers

# u, the largest relative error of one rounding.
UNIT = 2.0**-53
# Above the error of any one underflow, even where subnormal numbers are flushed to zero.
TINY = 2.0**-1000
# Below this many terms, nu/(1 − nu) is less than 1.001·nu.
MAX_TERMS = 2**40

Reals = TypeVar("Reals", float, Floats)
Index = int | slice | list[int] | Integers | Booleans | np.bool_ | None


class Unproven(Exception):
    """The evidence does not establish a bound. The message says why."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Unproven(reason)


def up(value: Reals) -> Reals:
    """An upper bound on a non-negative quantity that was computed with up to 12 roundings."""
    return value * (1 + 16 * UNIT) + TINY


def gamma(terms: int) -> float:
    """At least nu/(1 − nu): the error of a sum of n products, relative to their magnitudes."""
    require(terms < MAX_TERMS, "a sum is too long to bound")
    return 1.001 * (terms + 2) * UNIT


def up_sum(computed: Reals, terms: int) -> Reals:
    """An upper bound on a computed sum of `terms` non-negative products."""
    return up(computed * (1 + 2 * gamma(terms)) + terms * TINY)


def inner(first: Floats, second: Floats) -> float:
    """A plain dot product. BLAS would spend longer waking its threads than multiplying."""
    product: float = np.einsum("i,i", first, second)
    return product


class Ball:
    """Real numbers known to lie within `radius` of `centre`, entry by entry."""

    __slots__ = ("centre", "radius")
    __array_ufunc__ = None

    def __init__(self, centre: ArrayLike, radius: ArrayLike = 0.0) -> None:
        self.centre = np.asarray(centre, dtype=np.float64)
        self.radius = np.asarray(radius, dtype=np.float64)
        if self.radius.shape != self.centre.shape:
            self.radius = np.broadcast_to(self.radius, self.centre.shape)

    @staticmethod
    def between(low: Floats, high: Floats) -> "Ball":
        centre = low / 2 + high / 2
        return Ball(centre, up(np.maximum(high - centre, centre - low)))

    @property
    def low(self) -> Floats:
        return np.nextafter(self.centre - self.radius, -np.inf)

    @property
    def high(self) -> Floats:
        return np.nextafter(self.centre + self.radius, np.inf)

    @property
    def magnitude(self) -> Floats:
        """An upper bound on the absolute value."""
        return up(np.abs(self.centre) + self.radius)

    @property
    def is_zero(self) -> Booleans:
        """Where it is known to be exactly 0."""
        return np.asarray((self.centre == 0) & (self.radius == 0))

    @property
    def T(self) -> "Ball":
        return Ball(self.centre.T, self.radius.T)

    def __getitem__(self, index: Index | tuple[Index, ...]) -> "Ball":
        return Ball(self.centre[index], self.radius[index])

    def __neg__(self) -> "Ball":
        return Ball(-self.centre, self.radius)

    def __add__(self, other: "Ball | ArrayLike") -> "Ball":
        other = _ball(other)
        return _rounded(self.centre + other.centre, self.radius + other.radius)

    def __sub__(self, other: "Ball | ArrayLike") -> "Ball":
        other = _ball(other)
        return _rounded(self.centre - other.centre, self.radius + other.radius)

    def __rsub__(self, other: "Ball | ArrayLike") -> "Ball":
        return _ball(other) - self

    def __mul__(self, other: "Ball | ArrayLike") -> "Ball":
        other = _ball(other)
        spread = np.abs(self.centre) * other.radius
        spread += self.radius * (np.abs(other.centre) + other.radius)
        return _rounded(self.centre * other.centre, spread)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: "Ball | ArrayLike") -> "Ball":
        other = _ball(other)
        least = other.low
        require(np.all(least > 0), "a divisor is not proven positive")
        centre = self.centre / other.centre
        return _rounded(centre, up(self.radius + up(np.abs(centre)) * other.radius) / least)

    def __rtruediv__(self, other: "Ball | ArrayLike") -> "Ball":
        return _ball(other) / self

    def __matmul__(self, other: "Ball") -> "Ball":
        terms, size = self.centre.shape[-1], np.abs(self.centre)
        spread = size @ up(gamma(terms) * np.abs(other.centre) + other.radius)
        if self.radius.any():
            spread += self.radius @ other.magnitude
        return _summed(self.centre @ other.centre, up_sum(spread, 2 * terms + 2))

    def sum(self, axis: int | None = None) -> "Ball":
        terms = self.centre.size if axis is None else self.centre.shape[axis]
        spread = gamma(terms) * np.abs(self.centre).sum(axis) + self.radius.sum(axis)
        return _summed(self.centre.sum(axis), up_sum(spread, terms + 2))

    def dot(self, other: "Ball") -> "Ball":
        """The sum of the entrywise products."""
        require(self.centre.shape == other.centre.shape, "two arrays differ in shape")
        first, second = _flat(self), _flat(other)
        terms, size = first.centre.size, np.abs(first.centre)
        spread = inner(size, up(gamma(terms) * np.abs(second.centre) + second.radius))
        spread += inner(first.radius, second.magnitude)
        return _summed(inner(first.centre, second.centre), up_sum(spread, 2 * terms + 2))

    def squares(self) -> "Ball":
        """The sum of the squares of all entries."""
        return self.dot(self)

    def sqrt(self) -> "Ball":
        """The square root of the positive part."""
        low, high = np.sqrt(np.maximum(self.low, 0)), np.sqrt(np.maximum(self.high, 0))
        return Ball.between(np.nextafter(low, -np.inf), up(high))

    def widened(self, leeway: ArrayLike) -> "Ball":
        """A ball around the same numbers, with a looser bound on its error. It never narrows."""
        return Ball(self.centre, np.maximum(self.radius, leeway))

    def only(self, kept: Booleans) -> "Ball":
        """These entries where `kept` is true, and exactly 0 elsewhere."""
        return Ball(np.where(kept, self.centre, 0.0), np.where(kept, self.radius, 0.0))

    def clip(self, least: float = -np.inf, most: float = np.inf) -> "Ball":
        return Ball.between(np.clip(self.low, least, most), np.clip(self.high, least, most))


def total(terms: Iterable[Ball]) -> Ball:
    """The sum of scalar balls."""
    return scalars(terms).sum()


def scalars(terms: Iterable[Ball]) -> Ball:
    """Scalar balls as one vector."""
    terms = list(terms)
    return Ball([term.centre for term in terms], [term.radius for term in terms])


def choose(first: Booleans, one: Ball, other: Ball) -> Ball:
    """Entries of `one` where `first` is true, and of `other` elsewhere."""
    return Ball(
        np.where(first, one.centre, other.centre), np.where(first, one.radius, other.radius)
    )


def concatenate(parts: list[Ball]) -> Ball:
    """Vectors one after another, or matrices with the same columns one above another."""
    centres, radii = [part.centre for part in parts], [part.radius for part in parts]
    return Ball(np.concatenate(centres), np.concatenate(radii))


def _ball(value: Ball | ArrayLike) -> Ball:
    return value if isinstance(value, Ball) else Ball(value)


def _flat(ball: Ball) -> Ball:
    return Ball(ball.centre.reshape(-1), ball.radius.reshape(-1))


def _summed(centre: ArrayLike, radius: ArrayLike) -> Ball:
    """The result of a long sum. One that overflowed on the way says nothing of the exact sum."""
    return Ball(centre, np.where(np.isfinite(centre), radius, np.inf))


def _rounded(centre: Floats, spread: Floats) -> Ball:
    """The result of one rounded operation, whose inputs' errors contribute `spread`."""
    return Ball(centre, up(spread + UNIT * np.abs(centre)))
