"""The verdict on a run."""

from enum import StrEnum


class Status(StrEnum):
    """Why a run ended. `OPTIMAL`, `INFEASIBLE` and `UNBOUNDED` follow from proofs alone.

    Attributes
    ----------
    OPTIMAL
        The gap is at most the one that was asked for.
    GAP_REMAINS
        Every method has done what it can. The report's advice says what would help.
    TIME_LIMIT, NODE_LIMIT, INTERRUPTED
        The time ran out, the search met a limit, or Ctrl-C was pressed. Both bounds hold.
    INFEASIBLE
        It is proven that no answer meets the constraints.
    UNBOUNDED
        It is proven that a model's objective improves without end.

    Examples
    --------
    >>> report = certlr.certify(certlr.MatrixCompletion([[1, 2], [2, None]], rank=1))
    >>> report.status is certlr.Status.OPTIMAL, report.status == "OPTIMAL"
    (True, True)
    """

    OPTIMAL = "OPTIMAL"
    GAP_REMAINS = "GAP_REMAINS"
    TIME_LIMIT = "TIME_LIMIT"
    NODE_LIMIT = "NODE_LIMIT"
    INTERRUPTED = "INTERRUPTED"
    INFEASIBLE = "INFEASIBLE"
    UNBOUNDED = "UNBOUNDED"
