"""Certificates and verdicts as users hold them. `certlr.proof.claim` reads and checks them."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from certlr.problems.base import MatrixProblem
from certlr.problems.validation import InputError
from certlr.proof.archive import digest
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.check import checker_of, relative_gap
from certlr.proof.claim import FORMAT, MINUS_INFINITY, Claim, read_claim, require_proven
from certlr.proof.points import point_arrays
from certlr.saved_labels import SECTION, label_arrays, with_labels
from certlr.saving import prefixed, write_archive

SAVED_INFINITIES = {math.inf: None, -math.inf: MINUS_INFINITY}


class Certificate(Claim):
    """The claim lower ≤ optimum ≤ objective of `point` ≤ upper, and the evidence for it.

    For the nuclear norm alone, the point is first moved to within the noise, if it is outside.
    For a model that is maximised, the point gives `lower` and the witness gives `upper`.

    Parameters
    ----------
    problem : Problem
        What the claim is about.
    lower, upper : float
        The claim. Nothing is checked until `verify` is called.
    point, witness
        The evidence for `upper` and for `lower`. Either may be None.
    source : mapping, optional
        How the data were read from a file.

    Examples
    --------
    >>> problem = certlr.MatrixCompletion(np.eye(2), rank=1)
    >>> certlr.verify(certlr.Certificate(problem, 0.5, np.inf, None, None)).reason
    'it claims lower = 0.5; its witness proves 0.0'
    """

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate. A failure leaves any file already at `path` as it was."""
        data = self.problem.arrays()
        arrays = prefixed("data", data)
        if isinstance(self.problem, MatrixProblem):
            arrays |= prefixed(SECTION, label_arrays(self.problem.data.labels))
        if self.point is not None:
            arrays |= prefixed("point", point_arrays(self.point))
        witness = None
        if self.witness is not None:
            parts = self.witness.saved_fields()
            large = {name: part for name, part in parts.items() if isinstance(part, np.ndarray)}
            arrays |= prefixed("witness", large)
            witness = {name: part for name, part in parts.items() if name not in large}
            witness["kind"] = self.witness.kind
        manifest = {
            "format": FORMAT,
            "problem": self.problem.name,
            "parameters": self.problem.parameters(),
            "lower": SAVED_INFINITIES.get(self.lower, self.lower),
            "upper": SAVED_INFINITIES.get(self.upper, self.upper),
            "data_sha256": digest(data),
            "witness": witness,
            "source": self.source,
        }
        write_archive(path, manifest, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
        """Read a certificate without checking its claim. Raises `InputError` if it is damaged."""
        return cls(**vars(with_labels(read_claim(path), path)))


@dataclass(frozen=True)
class Verdict:
    """The outcome of `verify`. It is true if the certificate is valid.

    Parameters
    ----------
    valid, reason : bool, str
        Whether the recomputed bounds imply the claim, and why.
    lower, upper, gap : float
        The claim and its relative gap. An invalid certificate proves only (-inf, inf).
    certificate : Certificate, optional
        The certificate, if it is valid.
    caveat : str, optional
        What must be said of a valid certificate whose stored point is not itself a solution.

    Examples
    --------
    >>> report = certlr.certify(certlr.MatrixCompletion(np.eye(2), rank=1))
    >>> verdict = certlr.verify(report.certificate)
    >>> verdict.valid, round(verdict.lower, 3)
    (True, 1.0)
    """

    valid: bool
    reason: str
    lower: float = -math.inf
    upper: float = math.inf
    gap: float = math.inf
    certificate: Certificate | None = field(default=None, repr=False, compare=False)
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
        require_proven(certificate)
    except (Unproven, InputError) as error:
        return Verdict(False, str(error))
    except MemoryError:
        return Verdict(False, "checking it needs more memory than is available")
    problem, lower, upper = certificate.problem, certificate.lower, certificate.upper
    point, reason = certificate.point, "the recomputed bounds imply the claim"
    caveat = None if point is None else checker_of(type(problem)).caveat(problem, point)
    reason = reason if caveat is None else f"{reason}. {caveat}"
    gap = relative_gap(problem, lower, upper)
    return Verdict(True, reason, lower, upper, gap, certificate, caveat)
