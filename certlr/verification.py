"""`verify`: check a certificate, and optionally that it is about a given file."""

import os
from collections.abc import Sequence

from certlr.problems.validation import InputError
from certlr.proof.archive import digest
from certlr.proof.certificate import Certificate, Verdict, check_certificate


def verify(
    certificate: Certificate | str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None,
) -> Verdict:
    """Recompute a certificate's bounds, with no solver, and say whether they imply its claim.

    With `data`, that file is read with the options that the certificate records, and must give
    exactly the certificate's data; a problem read from several files takes a list of them, in the
    order recorded. A damaged or forged certificate gives `valid=False` with a
    reason. Only a file that cannot be opened raises, with `OSError`.
    """
    verdict = check_certificate(certificate)
    if data is None or verdict.certificate is None:
        return verdict
    from certlr.files.sources import reread

    paths = [data] if isinstance(data, str | os.PathLike) else list(data)
    stored = verdict.certificate.problem.arrays()
    try:
        found = reread(paths, verdict.certificate.source, "matrix" in stored)
    except InputError as error:
        return Verdict(False, f"the data cannot be read as the certificate records: {error}")
    if "weights" not in found and "weights" in stored and (stored["weights"] == 1).all():
        del stored["weights"]
    if digest(found) != digest(stored):
        names = ", ".join(map(str, paths))
        return Verdict(False, f"its bounds hold, but for other data than {names}")
    return verdict
