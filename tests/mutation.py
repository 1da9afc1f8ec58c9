"""A pytest plugin for mutating the checker's conditions.

It notes the tests that each `require` in certlr/proof refuses something in. With the
environment variable MUTANT set to a `require`'s place, that one lets everything pass.
"""

import importlib
import json
import os
import pkgutil
import sys
from pathlib import Path

import certlr.proof
from certlr.proof.ball import require

REFUSALS = {}


def watched(condition, reason):
    caller = sys._getframe(1)
    place = f"{Path(caller.f_code.co_filename).name}:{caller.f_lineno}"
    if not condition and place != os.environ.get("MUTANT"):
        test = os.environ.get("PYTEST_CURRENT_TEST", "").rpartition(" ")[0]
        REFUSALS.setdefault(place, {})[test] = None
        require(condition, reason)


def pytest_configure():
    for module in pkgutil.iter_modules(certlr.proof.__path__, "certlr.proof."):
        importlib.import_module(module.name).require = watched


def pytest_unconfigure():
    if "REFUSALS" in os.environ:
        Path(os.environ["REFUSALS"]).write_text(
            json.dumps({k: list(v) for k, v in REFUSALS.items()})
        )
