"""Max-norm completion, for entries that are sampled unevenly."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from certlr.inputs.limits import require_dense
from certlr.problems.base import MatrixProblem
from certlr.problems.validation import InputError, non_negative, positive


@dataclass(frozen=True, eq=False)
class MaxNormCompletion(MatrixProblem):
    """Minimise ½‖Z₁₂ − Y‖²_Ω + max_weight·‖diag Z‖_∞ + trace_weight·tr Z over Z ⪰ 0.

    The answer is Z₁₂ = left·rightᵀ, and Z is the Gram matrix of both factors' rows. See Fang, Liu,
    Toh and Zhou, "Max-norm optimization for robust matrix recovery".

    Parameters
    ----------
    data
        Y, in any form that `MatrixCompletion` takes. A cell that a sparse array stores more than
        once was sampled that many times.
    max_weight, trace_weight
        Weights of the largest diagonal entry of Z and of its trace.
    radius
        In place of `max_weight`: the constraint ‖diag Z‖_∞ ≤ radius.
    entry_bound
        The most that any entry of Z₁₂ may be in size, observed or not.

    Examples
    --------
    >>> round(certlr.certify(certlr.MaxNormCompletion([[3]], radius=1)).upper, 2)
    2.0
    """

    name: ClassVar[str] = "max-norm"
    duplicates: ClassVar[str] = "keep"

    _: KW_ONLY
    max_weight: float | None = None
    radius: float | None = None
    trace_weight: float = 0.0
    entry_bound: float | None = None

    def __post_init__(self) -> None:
        if (self.max_weight is None) == (self.radius is None):
            raise InputError("pass either max_weight or radius, such as max_weight=0.2·‖Y‖")
        checks = {"max_weight": non_negative, "radius": positive, "entry_bound": positive}
        for name, check in checks.items():
            if getattr(self, name) is not None:
                self._set(**{name: check(name, getattr(self, name))})
        self._set(trace_weight=non_negative("trace_weight", self.trace_weight))
        if self.max_weight == 0 == self.trace_weight:
            raise InputError("with no penalty every filling fits; pass a max_weight above 0")
        super().__post_init__()
        if self.entry_bound is not None:
            require_dense(self.working.shape, "the entry bound", "leave it out")
