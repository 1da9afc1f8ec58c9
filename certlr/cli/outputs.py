"""A command's results: checked before the solve, and each tried whatever became of the rest."""

import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Self

import click

from certlr.cli.inputs import Sources
from certlr.cli.options import Options
from certlr.cli.terminal import EXIT_CLOSED_PIPE, EXIT_INTERRUPTED, BadInput, say, tell
from certlr.extras import optional
from certlr.files import Table, write_records, writing
from certlr.problems.validation import Floats, InputError
from certlr.reporting.report import GapReport
from certlr.reporting.text import counted


def require_writable(
    outputs: Sequence[Path | None], inputs: Sequence[Path | None], options: Options
) -> None:
    """Check a command's own further files, and those that any command can have."""
    if options["report"] is not None:
        optional("matplotlib", "plot", "--report")
    for table in filter(None, [*outputs, options["output"]]):
        writing.require_format(table)
    usual = [options["output"], options["certificate"], options["checkpoint"], options["report"]]
    require_paths([*outputs, *usual], [*inputs, options["candidate"]])


def require_paths(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    """Refuse an output that cannot be written, or would overwrite an input or another output."""
    targets = [path for path in outputs if path is not None]
    for path in targets:
        if str(path) == "-":
            raise InputError("results go to files, not to standard output; name one, or use --json")
        folder = path.resolve().parent
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        if not folder.is_dir():
            raise InputError(f"cannot write {path}: the folder {folder} does not exist")
        if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise InputError(f"cannot write {path}: permission denied")
        if any(source is not None and _same(path, source) for source in inputs):
            raise InputError(f"writing {path} would overwrite an input; choose another name")
    for place, count in Counter(path.resolve() for path in targets).items():
        if count > 1:
            raise InputError(f"{place} is named for two outputs; choose another name for one")


def _same(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return first.resolve() == second.resolve()


def beside(path: Path, tag: str) -> Path:
    """`out.csv` with the tag `sparse` is `out-sparse.csv`."""
    stem, dot, suffixes = path.name.partition(".")
    return path.with_name(f"{stem}-{tag}{dot}{suffixes}")


class Delivery:
    """Inside `with Delivery()`, each output goes in an `attempt`. Failures count at the end."""

    def __init__(self) -> None:
        self._failures: list[str] = []
        self._exit_code = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None and self._failures:
            raise BadInput("\n".join(self._failures))
        if kind is None and self._exit_code:
            raise click.exceptions.Exit(self._exit_code)

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            self._exit_code = self._exit_code or EXIT_CLOSED_PIPE
        except KeyboardInterrupt:
            tell(f"Interrupted while writing {what}.")
            self._exit_code = EXIT_INTERRUPTED
        except Exception as error:  # Whatever it is, it must not cost the other results.
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            self._failures.append(f"could not write {what}: {cause}")

    @contextmanager
    def writing(self, what: str, path: Path) -> Iterator[None]:
        """An attempt to write a file, which is announced if it succeeds."""
        with self.attempt(f"{what} to {path}"):
            yield
            tell(f"Wrote {what} to {path}.")

    def present(
        self,
        report: GapReport,
        options: Options,
        files: Sources,
        details: Mapping[str, object] | None = None,
        lines: Sequence[str] = (),
    ) -> None:
        """Print the result, with a problem's own JSON `details` or `lines`, and save the proof.

        The proof goes first, since a reader of standard output can keep the rest waiting.
        """
        is_saved = self.save(report, options["certificate"])
        if options["as_json"]:
            with self.attempt("the result to standard output"):
                say(json.dumps(report.to_dict() | dict(details or {}) | files.readings()))
        else:
            self.print(report, lines)
        if (page := options["report"]) is not None:
            with self.writing("the report", page):
                read_as = [
                    " ".join([f"{table.path.name}. {table.layout.roles}", *table.layout.notes])
                    for table in files.tables
                ]
                annotated = replace(report, notes=(*report.notes, *read_as))
                annotated.save_html(page, certificate=options["certificate"] if is_saved else None)

    def print(self, report: GapReport, lines: Sequence[str] = (), title: str | None = None) -> None:
        with self.attempt("the result to standard output"):
            say("\n".join([*([title] if title else []), report.summary(), *lines]))
        with self.attempt("the warnings"):
            if remarks := report.remarks():
                tell(remarks)

    def save(self, report: GapReport, path: Path | None) -> bool:
        if path is not None:
            with self.attempt(f"the certificate to {path}"):
                report.certificate.save(path)
                tell(f"Wrote the certificate to {path}.")
                return True
        return False


def write_table(table: Table, path: Path, values: Floats, what: str, *, gaps_only: bool) -> None:
    marked = table.write(path, values, gaps_only=gaps_only)
    tell(f"Wrote {what} to {path}.")
    if marked:
        tell(f"Put ' before {counted(marked, 'cell')} that a spreadsheet would run as a formula.")


def write_by_row(path: Path, table: Table, names: Sequence[str], values: Floats) -> None:
    """A new table with the data's rows and other columns."""
    write_records(path, [("", table.names(0)), *zip(names, values.T.tolist(), strict=True)])


def require_room(path: Path | None, records: int, fields: int) -> None:
    """Check that a new table, with a header and a column of labels, fits its format."""
    if path is not None:
        writing.require_room(path, records + 1, fields + 1)
