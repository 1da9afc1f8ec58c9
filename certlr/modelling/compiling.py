"""Having CVXPY compile a problem to matrices and cones."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from scipy import sparse

from certlr.inputs.types import Integers
from certlr.modelling.quadratic_forms import factorised_faithfully
from certlr.modelling.refusals import nodes, other_cone, require_side
from certlr.modelling.substitution import Draft
from certlr.problems.cones import Cones
from certlr.problems.validation import InputError


class _Form(ConicSolver):  # type: ignore[misc]
    """A solver that only takes the conic form. Unlike the real ones, it scales no entry by √2."""

    SUPPORTED_CONSTRAINTS = (cp.Zero, cp.NonNeg, cp.SOC, cp.PSD)

    def name(self) -> None:
        """`perspective` compiles its function for the solver of this name, or else for any."""

    def supports_quad_obj(self) -> bool:
        return True

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        if not all(isinstance(each, self.SUPPORTED_CONSTRAINTS) for each in problem.constraints):
            # CVXPY refuses every other atom that needs another cone before it comes here.
            raise NotImplementedError(
                "perspective is supported only for a function that needs no more than "
                "second-order cones"
            )
        return {"form": self.format_constraints(problem, None)}, {}

    def import_solver(self) -> None:
        """There is nothing to import."""

    def cite(self, data: object) -> str:
        return ""

    def solve_via_data(self, *arguments: object, **options: object) -> None:
        raise NotImplementedError


def compiled(problem: cp.Problem) -> tuple[Draft, dict[int, int]]:
    """The conic form, and by its id the first column of each variable that has no attributes."""
    variables = problem.variables()
    try:
        with warnings.catch_warnings(), _without_values(variables), factorised_faithfully():
            warnings.simplefilter("ignore")  # They are about speed, and about approximations.
            form = problem.get_problem_data(_Form(), ignore_dpp=True)[0]["form"]
    except InputError:
        raise
    except cp.SolverError as error:
        raise InputError(other_cone([problem.objective, *problem.constraints])) from error
    except (ValueError, NotImplementedError, cp.DCPError) as error:
        reason = str(error) or "it has no conic form for one of the atoms"
        raise InputError(f"CVXPY cannot reduce the model: {reason}") from error
    except AttributeError as error:
        if not any(isinstance(node, cp.Problem) for node in nodes([problem])):
            raise
        raise InputError(
            "CVXPY cannot reduce partial_optimize in this model; write the inner problem's "
            "variables and constraints into the model itself"
        ) from error
    return _draft(form), form.var_id_to_col


@contextmanager
def _without_values(variables: Sequence[cp.Variable]) -> Iterator[None]:
    """CVXPY makes a start from any earlier answer as it compiles, and fails at it in `cvar`."""
    values = [variable._value for variable in variables]
    try:
        for variable in variables:
            variable._value = None
        yield
    finally:
        for variable, value in zip(variables, values, strict=True):
            variable._value = value


def _draft(form: Any) -> Draft:
    """CVXPY has ½xᵀPx, and whole matrices in its cones, of which it means the symmetric part."""
    *curved, linear, constant, matrix, shift = form.apply_parameters(quad_obj=form.P is not None)
    width, sizes = len(linear), form.cone_dims
    quadratic = sparse.csr_array(curved[0] if curved else (width, width))
    matrix, shift = sparse.csr_array(matrix), np.atleast_1d(shift).astype(np.float64)

    # An inequality against infinity says nothing.
    idle = sizes.zero + np.flatnonzero(shift[sizes.zero :][: sizes.nonneg] == np.inf)
    start = sizes.zero + sizes.nonneg + sum(sizes.soc)
    others = np.delete(np.arange(start), idle)
    first, second = np.hstack([np.tile(others, (2, 1)), *_mirrored_rows(form.constraints, start)])
    lengths, sides = tuple(map(int, sizes.soc)), tuple(map(int, sizes.psd))
    return Draft(
        quadratic=(quadratic + quadratic.T) / 4,
        squares=sparse.csr_array((0, width)),
        offsets=np.zeros(0),
        weights=np.zeros(0),
        linear=np.asarray(linear, dtype=np.float64) + 0.0,
        constant=float(constant) + 0.0,
        matrix=(matrix[first] + matrix[second]) / 2,
        shift=(shift[first] + shift[second]) / 2 + 0.0,
        cones=Cones(int(sizes.zero), int(sizes.nonneg) - len(idle), lengths, sides),
    )


def _mirrored_rows(constraints: Sequence[Any], start: int) -> Iterator[Integers]:
    """For each semidefinite cone, the rows of its lower triangle and those of their mirror images.

    CVXPY goes by columns, so the rows of a stack of matrices are interleaved.
    """
    for expression in (each.args[0] for each in constraints if isinstance(each, cp.PSD)):
        require_side(side := expression.shape[-1])
        later, earlier = np.tril_indices(side)
        for square in start + np.arange(expression.size).reshape((-1, side, side), order="F"):
            yield np.array([square[later, earlier], square[earlier, later]])
        start += expression.size
