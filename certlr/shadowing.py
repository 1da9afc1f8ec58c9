"""Noticing a user's module that has taken the place of one of certlr's top-level packages."""

import importlib.util
from pathlib import Path


def require_own_packages() -> None:
    for name in ("heuristics", "relaxations"):
        ours = Path(__file__).resolve().parents[1] / name / "__init__.py"
        spec = importlib.util.find_spec(name)
        if spec is not None and Path(spec.origin or "").resolve() != ours:
            raise ImportError(
                f"{spec.origin or name} shadows certlr's own '{name}' package; rename it, or run "
                "from another folder"
            )
