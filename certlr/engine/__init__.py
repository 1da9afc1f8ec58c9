"""Running solvers and searches, and keeping what the checker proves. Nothing here is trusted."""

from certlr.shadowing import require_own_packages

require_own_packages()
