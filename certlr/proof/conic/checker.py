"""The checker of `ConicProblem`, in the objective's own units."""

from certlr.proof.conic.boxes import BoxTree
from certlr.proof.conic.contained import BuiltIn
from certlr.proof.conic.faces import Face
from certlr.proof.conic.multipliers import Infeasible, Multipliers
from certlr.proof.conic.points import is_unbounded, objective
from certlr.proof.conic.tree import SupportTree
from certlr.proof.evidence import Checker
from certlr.solutions import Assignment

CHECKER = Checker(
    objective=objective,
    point_type=Assignment,
    witnesses=(Multipliers, Infeasible, SupportTree, BoxTree, BuiltIn, Face),
    scaled=False,
    is_unbounded=is_unbounded,
)
