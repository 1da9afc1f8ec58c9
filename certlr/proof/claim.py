"""Reading the claim in a certificate file, and checking it."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from certlr.problems import Problem
from certlr.problems.validation import InputError
from certlr.proof.archive import digest, read_archive, section
from certlr.proof.arithmetic.ball import Unproven, require
from certlr.proof.check import lower_bound, upper_bound, witness_for
from certlr.proof.evidence import Witness, finite_double
from certlr.proof.points import read_point
from certlr.registry import PROBLEMS, part_of
from certlr.solutions import Solution

FORMAT = 1
# JSON has no infinities. A manifest holds null for +∞, and this for −∞.
MINUS_INFINITY = "-inf"


@dataclass(frozen=True, eq=False)
class Claim:
    """lower ≤ optimum ≤ objective of `point` ≤ upper, with the evidence for it.

    For a model that is maximised, it is the point that gives `lower`, and the witness `upper`.
    """

    problem: Problem
    lower: float
    upper: float
    point: Solution | None = field(repr=False)
    witness: Witness[Any] | None = field(repr=False)
    source: Mapping[str, Any] | None = field(default=None, repr=False)


def require_proven(claim: Claim) -> None:
    """Recompute both bounds, and raise `Unproven` unless they imply the claim."""
    problem, lower, upper = claim.problem, claim.lower, claim.upper
    require(
        all(isinstance(end, int | float) for end in (lower, upper)),
        "a claim is not a double",
    )
    reached = upper_bound(problem, claim.point).proven
    least, most = problem.reported(lower_bound(problem, claim.witness).proven, reached)
    below, above = ("point", "witness") if problem.is_maximised else ("witness", "point")
    require(most <= upper, f"it claims upper = {upper!r}; its {above} proves {most!r}")
    require(lower <= least, f"it claims lower = {lower!r}; its {below} proves {least!r}")
    in_order = problem.floor <= problem.reported(lower, upper)[0] and lower <= upper
    require(in_order, "its lower bound is too negative, or above its upper bound")


def read_claim(path: str | os.PathLike[str]) -> Claim:
    """Read a certificate without checking its claim. Raises `InputError` if it is damaged."""
    with open(path, "rb"):  # A file that cannot be opened is an OSError, not a forgery.
        pass
    try:
        return _parse(*read_archive(path))
    except KeyError as error:
        raise InputError(f"the certificate lacks {error}") from error
    except (Unproven, InputError) as error:
        raise InputError(str(error)) from error
    except Exception as error:  # Zip, JSON and NPY parsers fail on damage in many ways.
        raise InputError(f"the file is damaged or is not a certificate: {error}") from error


def _parse(manifest: dict[str, Any], arrays: dict[str, np.ndarray]) -> Claim:
    version, name = manifest["format"], manifest["problem"]
    require(
        type(version) is int and version == FORMAT,
        f"its format is {version!r}, and this version of certlr reads format {FORMAT}",
    )
    require(name in PROBLEMS, f"its problem, {name!r}, is unknown to this version of certlr")
    stored = section("data", arrays)
    problem = part_of(name, "problem").restore(stored, manifest["parameters"])
    require(problem.parameters() == manifest["parameters"], "its parameters are incomplete")
    require(
        digest(stored) == manifest["data_sha256"],
        "its data do not match the SHA-256 in its manifest",
    )
    # The problem's constructor converts its input with untrusted code, which must change nothing.
    understood = problem.arrays()
    for key in sorted(stored.keys() | understood.keys()):
        both = (arrays.get(key, np.zeros(0)) for arrays in (stored, understood))
        require(_same(*both), f"its array data/{key} is not as the problem would store it")
    stored_point = section("point", arrays)
    point = read_point(problem, stored_point) if stored_point else None
    witness = None
    if manifest["witness"] is not None:
        parts = dict(**manifest["witness"], **section("witness", arrays))
        witness = witness_for(problem, parts.pop("kind"), parts)
    source = manifest["source"]
    require(source is None or isinstance(source, dict), "its source is not a JSON object")
    lower, upper = _claimed_bound(manifest["lower"]), _claimed_bound(manifest["upper"])
    return Claim(problem, lower, upper, point, witness, source)


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return first.dtype.kind == second.dtype.kind and np.array_equal(first, second)


def _claimed_bound(value: object) -> float:
    if value == MINUS_INFINITY:
        return -math.inf
    if value is None:
        return math.inf
    return finite_double(f"the claimed bound {value!r}", value)
