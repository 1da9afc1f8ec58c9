"""Evidence that is a little off, far off, or made up."""

import math
from dataclasses import fields, replace

import numpy as np
from forgery import shaken

from campaign.tables import pick


def spoiled_witness(rng, witness):
    name = pick(rng, *fields(witness)).name
    value = getattr(witness, name)
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        # Blocks refuse any other precision than their own, before they look at the numbers.
        precision = value.dtype if witness.kind == "blocks" else float
        with np.errstate(over="ignore"):
            value = shaken(rng, value).astype(precision)
    elif isinstance(value, np.ndarray):
        changed = value + rng.integers(-1, 2, value.shape) * (rng.random(value.shape) < 0.2)
        value = changed.astype(pick(rng, "i1", "i4", "i8"))
    elif isinstance(value, bool):
        value = not value
    elif isinstance(value, int):
        value += pick(rng, -1, 1, 2)
    elif value is not None:
        value = pick(rng, None, value * rng.uniform(0, 3))
    return replace(witness, **{name: value})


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
