"""A table's labels and units in a certificate. They serve predictions; no bound rests on them."""

import json
import os
import zipfile
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from certlr.inputs.labels import Labels
from certlr.inputs.types import Arrays
from certlr.problems.base import MatrixProblem
from certlr.problems.validation import InputError
from certlr.proof.archive import read_archive, section
from certlr.proof.claim import Claim
from certlr.solutions import Decomposition, LowRank

SECTION = "labels"
NAMES, UNITS = ("rows", "columns"), ("offset", "scale")


def label_arrays(labels: Labels) -> Arrays:
    """Each list of names is JSON, as an array of bytes."""
    arrays = {}
    for part in NAMES:
        if (names := getattr(labels, part)) is not None:
            text = json.dumps([_plain(name) for name in names])
            arrays[part] = np.frombuffer(text.encode(), np.int8)
    units = {part: getattr(labels, part) for part in UNITS}
    return arrays if labels.scale is None else arrays | units


def with_labels(claim: Claim, path: str | os.PathLike[str]) -> Claim:
    """The claim that was read from `path`, with any labels that the file has."""
    problem, point = claim.problem, claim.point
    if not isinstance(problem, MatrixProblem):
        return claim
    with zipfile.ZipFile(path) as archive:
        if not any(name.startswith(f"{SECTION}/") for name in archive.namelist()):
            return claim
    labels = _parsed(section(SECTION, read_archive(path, f"{SECTION}/")[1]), problem.shape)
    if isinstance(point, Decomposition):
        point = replace(point, low_rank=replace(point.low_rank, labels=labels))
    elif isinstance(point, LowRank):
        point = replace(point, labels=labels)
    problem = replace(problem, data=replace(problem.data, labels=labels))
    return replace(claim, problem=problem, point=point)


def _plain(name: Hashable) -> Any:
    name = name.item() if isinstance(name, np.integer | np.floating) else name
    if isinstance(name, tuple):
        return [_plain(level) for level in name]
    return name if isinstance(name, str | int | float) else str(name)


def _parsed(arrays: Arrays, shape: tuple[int, int]) -> Labels:
    parts: dict[str, Any] = {}
    try:
        for part, count in zip(NAMES, shape, strict=True):
            if part in arrays:
                names = json.loads(arrays[part].tobytes())
                if not isinstance(names, list) or len(names) != count:
                    raise ValueError(f"there are not {count:,} {part}")
                parts[part] = [tuple(name) if isinstance(name, list) else name for name in names]
                hash(tuple(parts[part]))
        for part in UNITS if arrays.keys() & UNITS else ():
            parts[part] = arrays[part].astype(np.float64)
            if parts[part].shape != shape[1:] or not np.isfinite(parts[part]).all():
                raise ValueError(f"there is not one {part} for each column")
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise InputError(f"its labels are damaged: {error}") from None
    return Labels(**parts)
