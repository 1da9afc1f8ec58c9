"""Tiny data for the campaign: plain, with offsets of 1e9, or on very different scales."""

from typing import NamedTuple

import numpy as np

OFFSET = 1e9
LAYOUTS = ("plain", "plain", "offsets", "scaled columns", "timestamps", "ties")


class Table(NamedTuple):
    """The data are left·rightᵀ, with gaps and perhaps noise. Without noise the product is exact."""

    values: np.ndarray
    left: np.ndarray
    right: np.ndarray
    #: A power of two that the whole table was multiplied by.
    scale: float
    layout: str

    @property
    def rank(self):
        return self.left.shape[1]


def pick(rng, *options):
    return options[rng.integers(len(options))]


def short_floats(rng, *shape):
    """Normal deviates with so few digits that their products and sums are exact."""
    return np.round(64 * rng.standard_normal(shape)) / 64


def random_scale(rng):
    return 2.0 ** pick(rng, 0, 0, 0, 0, -430, 430)


def column_scales(rng, width):
    """Powers of two from 1e-9 to 1e9."""
    return 2.0 ** rng.choice([-30, -13, 0, 0, 10, 30], width)


def random_table(rng):
    layout, scale = pick(rng, *LAYOUTS), random_scale(rng)
    height, width = pick(rng, 1, 2, 3, 3, 4, 5), pick(rng, 1, 2, 3, 3, 4)
    rank = pick(rng, 1, 2) if layout in ("plain", "scaled columns") else 2
    left, right = short_floats(rng, height, rank), short_floats(rng, width, rank)
    if layout == "offsets":
        left[:, 0], right[:, 0] = OFFSET, rng.random(width) < 0.8
    elif layout == "timestamps":  # Most columns hold the times, and the others a small signal.
        left[:, 0] = OFFSET + rng.integers(10**7, size=height)
        holds_times = np.arange(width) <= width / 2
        right = np.column_stack([holds_times, ~holds_times]).astype(float)
    elif layout == "ties":  # Equal singular values leave solvers no direction to prefer.
        rank = min(height, width)
        left, right = np.eye(height, rank), rng.permutation(np.eye(width, rank))
    stretch = column_scales(rng, width) if layout == "scaled columns" else np.ones(width)
    noise = pick(rng, 0, 0, 1e-8, 0.5, 0.5) * rng.standard_normal((height, width))
    values = (left @ right.T + noise) * stretch * scale
    gaps = rng.random(values.shape) < pick(rng, 0, 0.25)
    gaps[0, 0] = False
    values[gaps] = np.nan
    return Table(values, left * scale, right * stretch[:, None], scale, layout)


def random_system(rng):
    """A, b, and a sparse x. Unless noise was added, Ax = b exactly."""
    layout, height, width = pick(rng, *LAYOUTS), rng.integers(2, 7), rng.integers(1, 6)
    matrix = short_floats(rng, height, width)
    signal = short_floats(rng, width) * (rng.random(width) < 0.5)
    if layout == "offsets":  # An intercept, and a target that is far from zero.
        matrix[:, 0], signal[0] = 1, OFFSET
    elif layout == "timestamps":
        matrix[:, : pick(rng, 1, 2)] += OFFSET
    elif layout == "scaled columns":
        stretch = column_scales(rng, width)
        matrix, signal = matrix * stretch, signal / stretch
    elif layout == "ties":  # A zero column, a copy, or a multiple.
        matrix[:, -1] = pick(rng, 0, 1, 3) * matrix[:, 0]
    vector = matrix @ signal + pick(rng, 0, 0.05, 0.5) * rng.standard_normal(height)
    return matrix, vector, signal, layout
