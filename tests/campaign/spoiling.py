"""Evidence that is a little off, far off, or made up."""

import math
from dataclasses import fields, replace

import numpy as np
from forgery import shaken

from campaign.tables import pick
from certlr.proof.conic.multipliers import Infeasible, Multipliers
from certlr.proof.points import point_arrays, read_point


def spoiled_witness(rng, witness):
    if witness.kind == "bordered":
        saved = witness.saved_fields()
        name = pick(rng, *saved)
        changed = spoiled_field(rng, saved[name], keeps_precision=True)
        return type(witness).from_saved(saved | {name: changed})
    name = pick(rng, *fields(witness)).name
    # Blocks refuse any other precision than their own, before they look at the numbers.
    value = spoiled_field(rng, getattr(witness, name), keeps_precision=witness.kind == "blocks")
    return replace(witness, **{name: value})


def spoiled_field(rng, value, *, keeps_precision):
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        precision = value.dtype if keeps_precision else float
        with np.errstate(over="ignore"):
            value = shaken(rng, value).astype(precision)
    elif isinstance(value, np.ndarray):
        changed = value + rng.integers(-1, 2, value.shape) * (rng.random(value.shape) < 0.2)
        value = changed.astype(pick(rng, "i1", "i4", "i8"))
    elif isinstance(value, bool):
        value = not value
    elif isinstance(value, int):
        value += pick(rng, -1, 1, 2)
    elif isinstance(value, float):
        value = pick(rng, None, value * rng.uniform(0, 3))
    return value


def spoiled_model_witness(rng, problem, witness):
    """Most changes keep the zeros and signs, without which few multipliers prove anything."""
    if witness is None or rng.random() < 0.1:
        return made_up_multipliers(rng, problem)
    kind, saved = type(witness), witness.saved_fields()
    numbers = [name for name, part in saved.items() if np.asarray(part).dtype.kind == "f"]
    for _ in range(pick(rng, 1, 1, 2)):
        if rng.random() < 0.4:
            name = pick(rng, *saved)
            saved[name] = spoiled_field(rng, saved[name], keeps_precision=True)
        elif isinstance(part := saved[name := pick(rng, *numbers)], np.ndarray):
            noise = pick(rng, 1, rng.standard_normal(part.shape))
            with np.errstate(all="ignore"):
                saved[name] = (part * (1 + 10 ** rng.uniform(-9, 0.5) * noise)).astype(part.dtype)
    if isinstance(witness, Multipliers) and rng.random() < 0.1:
        kind = pick(rng, Multipliers, Infeasible)
        saved |= {"tangents": None, "curvatures": np.zeros(problem.shape[1])}
    return kind.from_saved(saved)


def made_up_multipliers(rng, problem):
    (height, width), cones = problem.shape, problem.cones
    duals = rng.integers(pick(rng, -1, 0), 3, height) * pick(rng, 1.0, 1.0 * cones.leading)
    return pick(rng, Multipliers, Infeasible)(
        centre=pick(rng, 0, 1) * rng.standard_normal(width),
        duals=duals,
        tangents=None,
        curvatures=pick(rng, 0, 0, -1, 0.1) * rng.random(width),
        penalties=pick(rng, 0, 1) * rng.random(cones.equations),
        prices=rng.random(len(problem.cardinalities)),
        spends_squares=pick(rng, True, False),
    )


def spoiled_assignment(rng, problem, point):
    """A model's point with a made-up ray, moved downhill within the tolerance, or disturbed."""
    x, way = point.x, rng.random()
    if way < 0.2:
        return replace(point, ray=pick(rng, -problem.linear, 1.0 * rng.integers(-1, 2, len(x))))
    if way < 0.5:
        pulls = problem.weights * (problem.squares @ x + problem.offsets)
        slopes = 2 * (problem.quadratic @ x + problem.squares.T @ pulls) + problem.linear
        step = min(map(problem.rank_tolerance, problem.ranks), default=problem.feasibility)
        return replace(point, x=x - pick(rng, 0.3, 0.999, 1.5) * step * np.sign(slopes) * (x != 0))
    return read_point(problem, spoiled_point(rng, point_arrays(point)))


def some_rows(rng, height):
    """Rows to claim that no x fits."""
    return np.flatnonzero(rng.random(height) < pick(rng, 0.7, 0.9, 1))


def spoiled_point(rng, arrays):
    """A point's arrays with one of them disturbed, or with a part of the fit lost or added."""
    arrays = dict(arrays)
    name = pick(rng, *(name for name, array in arrays.items() if array.dtype.kind == "f"))
    array, way = arrays[name], rng.random()
    jitter = 10 ** rng.uniform(-16, 0) * rng.standard_normal(array.shape)
    if way < 0.1:
        arrays[name] = shaken(rng, array)
        return arrays
    if way < 0.2:
        jitter *= np.abs(array).max(initial=0) or 1
        arrays[name] = array + jitter
        return arrays
    arrays[name] = array * (1 + jitter)
    if way < 0.35:  # Only the large part of the fit is kept.
        large = np.abs(array) >= 10 ** rng.uniform(-9, 0) * np.abs(array).max(initial=0)
        arrays[name] = arrays[name] * large
    elif way < 0.45 and "left" in arrays:  # The rank falls or rises.
        width = arrays["left"].shape[1]
        kept = rng.integers(width, size=width + pick(rng, -1, -1, 1)) if width else []
        for factor in arrays.keys() & {"left", "right", "loadings"}:
            arrays[factor] = arrays[factor][:, kept]
    return arrays


def spoiled_claim(rng, lower, upper, ceiling, objective):
    """Bounds that were true, with one of them moved towards or past what is known."""
    step = 10 ** rng.uniform(-16, 0)
    if rng.random() < 0.5:
        return pick(rng, lower * (1 + step), ceiling * (1 + step), upper, math.inf), upper
    return lower, pick(rng, upper * (1 - step), objective * (1 - step), lower, 0.0)
