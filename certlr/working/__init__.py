"""Each problem as the solvers see it: scaled once, with the way back for points."""

from certlr.shadowing import require_own_packages

require_own_packages()
