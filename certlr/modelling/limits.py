"""`rank` and `cardinality`, the two limits that CVXPY's own constraints cannot state."""

from dataclasses import dataclass
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np

from certlr.modelling.refusals import require_supported_nodes
from certlr.problems.validation import InputError, non_negative, whole_number


@dataclass(frozen=True, eq=False)
class Measure:
    """The rank of an expression, or its number of nonzeros. It serves only to be limited by <=."""

    kind: str
    expression: cp.Expression
    minimum: float = 0.0
    # NumPy's own integers must leave a comparison to this class.
    __array_ufunc__ = None

    def __le__(self, most: object) -> "Limit":
        return Limit(self, most)

    def _refuse(self, *_: object) -> NoReturn:
        raise InputError(f"the only constraint on a {self.kind} is {self.kind}(expr) <= k")

    __eq__ = __ge__ = __gt__ = __lt__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = _refuse
    # CVXPY calls this on whatever is put into one of its expressions.
    __float__ = _refuse
    __hash__ = object.__hash__


@dataclass(frozen=True, eq=False)
class Limit:
    """A constraint for a `Model`. Its bound is a whole number, or a `cvxpy.Parameter` of one."""

    measure: Measure
    bound: Any

    def __post_init__(self) -> None:
        if not isinstance(self.bound, cp.Parameter):
            self.most()

    def most(self) -> int:
        bound, name = self.bound, f"the limit on a {self.measure.kind}"
        if isinstance(bound, cp.Parameter):
            if bound.value is None:
                raise InputError(f"the parameter {bound.name()} has no value")
            bound = np.asarray(bound.value).item() if bound.size == 1 else bound
        is_whole = isinstance(bound, float) and bound.is_integer()
        return whole_number(name, int(bound) if is_whole else bound)

    def __bool__(self) -> NoReturn:
        raise InputError("a limit is not true or false; put it among a Model's constraints")

    def __repr__(self) -> str:
        measure = self.measure
        minimum = f", minimum={measure.minimum:g}" if measure.minimum else ""
        return f"{measure.kind}({measure.expression}{minimum}) <= {self.bound}"


def rank(expression: cp.Expression) -> Measure:
    """The rank of a matrix, to be limited in a `Model` as `rank(X) <= k`.

    Parameters
    ----------
    expression : cvxpy.Expression
        Any affine expression with two dimensions.

    Examples
    --------
    >>> import cvxpy as cp
    >>> X = cp.Variable((2, 2))
    >>> fit = cp.Minimize(cp.sum_squares(X - np.diag([3, 1])))
    >>> round(certlr.certify(certlr.Model(fit, [certlr.rank(X) <= 1])).upper, 4)
    1.0
    """
    _require_affine("rank", expression)
    if expression.ndim != 2:
        raise InputError(f"rank takes a matrix; got an expression of shape {expression.shape}")
    return Measure("rank", expression)


def cardinality(expression: cp.Expression, minimum: float = 0.0) -> Measure:
    """The number of nonzero entries, to be limited in a `Model` as `cardinality(x) <= k`.

    Parameters
    ----------
    expression : cvxpy.Expression
        Any affine expression, of any shape.
    minimum : float
        Each entry must also be either zero or at least this in size.

    Examples
    --------
    >>> import cvxpy as cp
    >>> x = cp.Variable(3)
    >>> fit = cp.Minimize(cp.sum_squares(x - [3, 0.8, 0.1]))
    >>> report = certlr.certify(certlr.Model(fit, [certlr.cardinality(x, minimum=1) <= 2]))
    >>> report.solution[x].round(4).tolist()
    [3.0, 1.0, 0.0]
    """
    _require_affine("cardinality", expression)
    return Measure("cardinality", expression, non_negative("minimum", minimum))


def _require_affine(kind: str, expression: object) -> None:
    if not isinstance(expression, cp.Expression):
        raise InputError(f"{kind} takes a CVXPY expression; got {type(expression).__name__}")
    if not expression.is_affine():
        raise InputError(f"{kind} takes an affine expression, and {expression} is not one")
    require_supported_nodes([expression])
