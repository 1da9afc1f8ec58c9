"""A claim about a problem together with its evidence, and the verdict on it."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from certlr.problems import PROBLEMS, Problem
from certlr.problems.validation import InputError
from certlr.proof.archive import digest, prefixed, read_archive, section, write_archive
from certlr.proof.ball import Unproven, require
from certlr.proof.check import checker_of, lower_bound, relative_gap, upper_bound
from certlr.proof.evidence import Witness, finite_double

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Certificate:
    """The claim lower ≤ optimum ≤ objective of `point` ≤ upper, and the evidence for it.

    For the nuclear norm alone, the point is first moved to within the noise, if it is outside.
    """

    problem: Problem
    lower: float
    upper: float
    point: Any | None = field(repr=False)
    witness: Witness | None = field(repr=False)
    #: How the data were read from a file, if they were.
    source: Mapping[str, Any] | None = field(default=None, repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate. A failure leaves any file already at `path` as it was."""
        data = self.problem.arrays()
        arrays = prefixed("data", data)
        if self.point is not None:
            arrays |= prefixed("point", checker_of(type(self.problem)).point_arrays(self.point))
        witness = None
        if self.witness is not None:
            parts = {item.name: getattr(self.witness, item.name) for item in fields(self.witness)}
            large = {name: part for name, part in parts.items() if isinstance(part, np.ndarray)}
            arrays |= prefixed("witness", large)
            witness = {name: part for name, part in parts.items() if name not in large}
            witness["kind"] = self.witness.kind
        manifest = {
            "format": FORMAT,
            "problem": self.problem.name,
            "parameters": self.problem.parameters(),
            "lower": None if self.lower == math.inf else self.lower,
            "upper": None if self.upper == math.inf else self.upper,
            "data_sha256": digest(data),
            "witness": witness,
            "source": self.source,
        }
        write_archive(path, manifest, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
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


@dataclass(frozen=True)
class Verdict:
    """The outcome of checking a certificate. An invalid one proves nothing: (-inf, inf)."""

    valid: bool
    reason: str
    lower: float = -math.inf
    upper: float = math.inf
    gap: float = math.inf
    certificate: Certificate | None = field(default=None, repr=False, compare=False)
    #: What must be said of a valid certificate whose stored point is not itself a solution.
    caveat: str | None = None

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        """The verdict as JSON values, with None for infinity."""
        numbers = {"lower": self.lower, "upper": self.upper, "gap": self.gap}
        result: dict[str, Any] = {"valid": self.valid, "reason": self.reason}
        result |= {name: value if math.isfinite(value) else None for name, value in numbers.items()}
        if self.certificate is not None:
            result |= self.certificate.problem.to_dict() | {"source": self.certificate.source}
        return result


def check_certificate(certificate: Certificate | str | os.PathLike[str]) -> Verdict:
    """Recompute both bounds, and accept only if they imply the claim."""
    try:
        if not isinstance(certificate, Certificate):
            certificate = Certificate.load(certificate)
        problem, lower, upper = certificate.problem, certificate.lower, certificate.upper
        require(
            all(isinstance(claim, int | float) for claim in (lower, upper)),
            "a claim is not a double",
        )
        reached = upper_bound(problem, certificate.point).proven
        require(reached <= upper, f"it claims upper = {upper!r}; its point proves {reached!r}")
        floor = lower_bound(problem, certificate.witness).proven
        require(lower <= floor, f"it claims lower = {lower!r}; its witness proves {floor!r}")
        require(0 <= lower <= upper, "its lower bound is negative, or above its upper bound")
    except (Unproven, InputError) as error:
        return Verdict(False, str(error))
    except MemoryError:
        return Verdict(False, "checking it needs more memory than is available")
    point, reason = certificate.point, "the recomputed bounds imply the claim"
    caveat = None if point is None else checker_of(type(problem)).caveat(problem, point)
    reason = reason if caveat is None else f"{reason}. {caveat}"
    gap = relative_gap(problem, lower, upper)
    return Verdict(True, reason, lower, upper, gap, certificate, caveat)


def _parse(manifest: dict[str, Any], arrays: dict[str, np.ndarray]) -> Certificate:
    version, name = manifest["format"], manifest["problem"]
    require(
        type(version) is int and version == FORMAT,
        f"its format is {version!r}, and this version of certlr reads format {FORMAT}",
    )
    require(name in PROBLEMS, f"its problem, {name!r}, is unknown to this version of certlr")
    stored = section("data", arrays)
    problem = PROBLEMS[name].restore(stored, manifest["parameters"])
    require(problem.parameters() == manifest["parameters"], "its parameters are incomplete")
    require(
        digest(stored) == manifest["data_sha256"],
        "its data do not match the SHA-256 in its manifest",
    )
    understood = problem.arrays()
    for key in sorted(stored.keys() | understood.keys()):
        both = (arrays.get(key, np.zeros(0)) for arrays in (stored, understood))
        require(_same(*both), f"its array data/{key} is not as the problem would store it")
    checker = checker_of(PROBLEMS[name])
    stored_point = section("point", arrays)
    point = checker.read_point(stored_point) if stored_point else None
    witness = None
    if manifest["witness"] is not None:
        scalars, kinds = dict(manifest["witness"]), {w.kind: w for w in checker.witnesses}
        kind = scalars.pop("kind")
        require(kind in kinds, f"its kind of witness, {kind!r}, is unknown for {name}")
        witness = kinds[kind](**scalars, **section("witness", arrays))
    source = manifest["source"]
    require(source is None or isinstance(source, dict), "its source is not a JSON object")
    lower, upper = _claim(manifest["lower"]), _claim(manifest["upper"])
    return Certificate(problem, lower, upper, point, witness, source)


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return first.dtype.kind == second.dtype.kind and np.array_equal(first, second)


def _claim(value: Any) -> float:
    if value is None:
        return math.inf
    return finite_double(f"the claimed bound {value!r}", value)
