"""`verify`: check a certificate, and optionally that it is about a given file."""

import os

from certlr.problems.validation import InputError
from certlr.proof.archive import digest
from certlr.proof.certificate import Certificate, Verdict, check_certificate


def verify(
    certificate: Certificate | str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
) -> Verdict:
    """Recompute a certificate's bounds, with no solver, and say whether they imply its claim.

    With `data`, that file is read with the options that the certificate records, and must give
    exactly the certificate's data. A damaged or forged certificate gives `valid=False` with a
    reason. Only a file that cannot be opened raises, with `OSError`.
    """
    verdict = check_certificate(certificate)
    if data is None or verdict.certificate is None:
        return verdict
    from certlr.files import reread

    try:
        found = reread(data, verdict.certificate.source)
    except InputError as error:
        return Verdict(False, f"the data file cannot be read as the certificate records: {error}")
    if digest(found) != digest(verdict.certificate.problem.arrays()):
        return Verdict(False, f"its bounds hold, but for other data than {os.fspath(data)}")
    return verdict
