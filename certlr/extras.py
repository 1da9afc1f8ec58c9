"""Optional dependencies."""

import importlib
from types import ModuleType

from certlr.problems.validation import InputError


class MissingExtra(InputError, ImportError):
    """The message has the command that installs it."""


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{purpose} needs {module.partition('.')[0]}; run: pip install 'certlr[{extra}]'"
        ) from error
