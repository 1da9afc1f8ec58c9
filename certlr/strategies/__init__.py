"""For each problem, which heuristics and relaxations to run, and in what order."""

import importlib
import importlib.util
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from certlr.problems import Problem
from certlr.problems.validation import InputError

if TYPE_CHECKING:
    from certlr.strategies.base import Strategy


def strategy_of(problem: Any, *, classes: bool = False) -> "Strategy":
    kind = problem if classes and isinstance(problem, type) else type(problem)
    if not issubclass(kind, Problem):
        raise InputError(
            f"expected a problem, such as MatrixCompletion(table, rank=2); got {kind.__name__}"
        )
    _require_own_packages()
    return importlib.import_module(f"certlr.strategies.{kind.module()}").STRATEGY


@cache
def _require_own_packages() -> None:
    for name in ("heuristics", "relaxations"):
        ours = Path(__file__).resolve().parents[2] / name / "__init__.py"
        spec = importlib.util.find_spec(name)
        if spec is not None and Path(spec.origin or "").resolve() != ours:
            raise ImportError(
                f"{spec.origin or name} shadows certlr's own '{name}' package; rename it, or run "
                "from another folder"
            )
