"""`verify`: check a certificate, and optionally that it is about a given file."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

from certlr.api.posing import Given, pose
from certlr.certificate import Certificate, Verdict, check_certificate
from certlr.problems import ConicProblem, Problem
from certlr.problems.validation import InputError
from certlr.proof.archive import digest

FilePath = str | os.PathLike[str]
#: The arrays that a problem may take from a further file.
FROM_OTHER_FILES = {"features", "measurements", "side", "target", "weights"}

READ_AS_RELEASED = "The file gives its data as certlr 0.1.0 read it, and is now read differently."
OWN_METRIC = (
    "Its metric comes from no file, and is part of the problem as the certificate states it."
)


class Uncompared(Verdict):
    """The bounds hold, but the files could not be read, so nothing is known about the data."""

    def to_dict(self) -> dict[str, object]:
        return super().to_dict() | {"compared": False}


def verify(
    certificate: Certificate | FilePath,
    *,
    data: "FilePath | Sequence[FilePath] | Given | None" = None,
) -> Verdict:
    """Recompute a certificate's bounds, with no solver, and say whether they imply its claim.

    Parameters
    ----------
    certificate : Certificate or path
        What to check.
    data : path, sequence of paths, or problem, optional
        This file is read with the options that the certificate records, and must give exactly the
        certificate's data. A problem that was read from several files takes them all, in order.
        A problem, `Model` or `cvxpy.Problem` must be the very one that the certificate is about.

    Returns
    -------
    Verdict
        A damaged or forged certificate gives `valid=False` with a reason, as do data that cannot
        be read. Only a file that cannot be opened raises, with `OSError`.

    Examples
    --------
    >>> report = certlr.certify(certlr.MatrixCompletion([[1, 2], [3, 5], [2, None]], rank=1))
    >>> report.certificate.save("proof.certlr")
    >>> verdict = certlr.verify("proof.certlr")
    >>> verdict.valid, verdict.lower == report.lower
    (True, True)
    """
    verdict = check_certificate(certificate)
    if data is None or verdict.certificate is None:
        return verdict
    if not isinstance(data, str | os.PathLike | Iterable):
        return _about(verdict, verdict.certificate.problem, pose(data).problem)
    from certlr.files.sdpa import read_sdpa
    from certlr.files.sources import BadRecord

    paths = [data] if isinstance(data, str | os.PathLike) else list(data)
    try:
        if isinstance(problem := verdict.certificate.problem, ConicProblem):
            if len(paths) != 1:
                raise InputError("a model is made from one file")
            return _about(verdict, problem, read_sdpa(paths[0], problem.feasibility))
        return _compared(verdict, verdict.certificate, paths)
    except BadRecord as error:
        return Verdict(False, f"the data cannot be read as the certificate records: {error}")
    except InputError as error:
        return Uncompared(
            False,
            f"its bounds hold, but the data cannot be read as the certificate records: {error}",
        )


def _about(verdict: Verdict, stored: Problem, given: Problem) -> Verdict:
    one, other = ((each.name, each.parameters(), digest(each.arrays())) for each in (stored, given))
    return verdict if one == other else Verdict(False, "its bounds hold, but for another problem")


def _with_caveat(verdict: Verdict, note: str) -> Verdict:
    caveat = note if verdict.caveat is None else f"{verdict.caveat} {note}"
    return replace(verdict, reason=f"{verdict.reason}. {note}", caveat=caveat)


def _compared(verdict: Verdict, certificate: Certificate, paths: list[FilePath]) -> Verdict:
    from certlr.files.sources import Source

    source, stored = Source.parse(certificate.source), certificate.problem.arrays()
    errors = []
    for rules in source.rules:
        try:
            found = source.reread(paths, rules, set(stored))
        except InputError as error:
            errors.append(error)
            continue
        if found is None:
            continue
        # A regression's bounds are settings, like its sparsity, and come from no file.
        expected = {name: array for name, array in stored.items() if name != "bounds"}
        if "weights" not in found and "weights" in stored and (stored["weights"] == 1).all():
            del expected["weights"]
        notes = [] if rules == source.rules[0] else [READ_AS_RELEASED]
        if "metric" not in found and expected.pop("metric", None) is not None:
            notes.append(OWN_METRIC)
        if digest(found) == digest(expected):
            return _with_caveat(verdict, " ".join(notes)) if notes else verdict
        lacking = (set(expected) - set(found)) & FROM_OTHER_FILES
        if lacking and digest(found) == digest(
            {k: v for k, v in expected.items() if k not in lacking}
        ):
            raise InputError(f"it records no file for its {', '.join(sorted(lacking))}")
    if len(errors) == len(source.rules):
        raise errors[0]
    return Verdict(False, f"its bounds hold, but for other data than {', '.join(map(str, paths))}")
