"""The package's shape."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import certlr

ROOT = Path(__file__).parents[1]


def python(script, **options):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, **options)


def test_the_checker_imports_only_what_a_sceptic_must_trust():
    allowed = ("numpy", "scipy", "certlr.problems", "certlr.proof", "certlr.registry")
    allowed += ("certlr.hints", "certlr.inputs", "certlr.solutions")  # What they give is checked.
    for path in [*ROOT.glob("certlr/proof/**/*.py"), *ROOT.glob("certlr/problems/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module] if isinstance(node, ast.ImportFrom) else names:
                assert name.startswith(allowed) or name.split(".")[0] in sys.stdlib_module_names


def test_help_imports_nothing_heavy():
    script = "import sys, certlr.cli; print('numpy' in sys.modules)"
    assert python(script).stdout.strip() == "False"


@pytest.mark.parametrize("name", ["heuristics", "relaxations"])
def test_a_users_module_that_shadows_ours_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("raise SystemExit('it ran')")
    result = python(
        "import certlr; certlr.certify(certlr.MatrixCompletion([[1]], 1))", cwd=tmp_path
    )
    assert f"{name}.py shadows certlr's own" in result.stderr


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["version"] == certlr.__version__
    assert f"\nversion: {certlr.__version__}\n" in (ROOT / "CITATION.cff").read_text()
