"""Printing: results to standard output, everything else to standard error."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO, TextIO

import click

from certlr.reporting.text import printable

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
NEW_FILE = click.Path(dir_okay=False, readable=False, path_type=Path)
DATA_FILE = click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path)
#: The last two are what a shell reports for a command that Ctrl-C or a closed pipe has ended.
EXIT_INVALID, EXIT_BAD_INPUT, EXIT_INTERRUPTED, EXIT_CLOSED_PIPE = 1, 2, 130, 141


class BadInput(click.ClickException):
    exit_code = EXIT_BAD_INPUT

    def show(self, file: IO[str] | None = None) -> None:
        tell(f"Error: {self.message}")


class Remarks:
    """Standard error, made so that a long solve does not fail for want of a listener."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            _discard(self._stream)
        return len(text)


def say(text: str) -> None:
    _write(text, sys.stdout)


def tell(text: str) -> None:
    """A remark that nobody is listening to is no reason to stop."""
    with suppress(OSError):
        _write(text, sys.stderr)


def _write(text: str, stream: TextIO | None) -> None:
    if stream is None:
        raise BrokenPipeError
    encoding = stream.encoding or "utf-8"
    try:
        click.echo(printable(text).encode(encoding, "backslashreplace").decode(encoding), stream)
    except OSError:
        _discard(stream)
        raise


def _discard(stream: TextIO) -> None:
    """Python flushes a failed stream once more as it exits, which would change the exit code."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
