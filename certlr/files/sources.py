"""Reading files again, exactly as a certificate records that they were read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from numpy.typing import NDArray

from certlr.files.companions import Companion
from certlr.files.content import FilePath
from certlr.files.options import RULES, Purpose, ReadOptions
from certlr.files.table import read_table
from certlr.files.weights import BY_ENTRY, EntryWeights
from certlr.problems.validation import InputError

UNKNOWN = "its reading options are unknown to this version of certlr"


class BadRecord(Exception):
    """The certificate's account of its files makes no sense, whatever the files hold."""


@dataclass(frozen=True)
class Record:
    """How one file was read, and for a second file, which of the problem's arrays it gave."""

    file: str
    options: ReadOptions
    array: str = ""
    axis: int = 0
    column: int | None = None
    #: Whether it has a value for each of the main file's entries, and not for each line.
    is_by_entry: bool = False


@dataclass(frozen=True)
class Source:
    records: list[Record]
    #: The versions of the rules to try. A certificate that records none may be from either.
    rules: tuple[int, ...]

    @staticmethod
    def parse(source: Mapping[str, Any] | None) -> "Source":
        source = {"file": "the data", "options": {}} if source is None else source
        companions = source.get("companions", [])
        if not isinstance(companions, list) or not all(isinstance(c, dict) for c in companions):
            raise BadRecord(UNKNOWN)
        rules = source.get("rules")
        if rules is not None and (type(rules) is not int or rules < 1):
            raise BadRecord(UNKNOWN)
        if rules is not None and rules > RULES:
            raise InputError("a later version of certlr read its data; upgrade certlr")
        records = [Record(str(source.get("file")), _options(source)), *map(_companion, companions)]
        return Source(records, (RULES, 1) if rules is None else (rules,))

    def reread(
        self, paths: Sequence[FilePath], rules: int, wanted: set[str]
    ) -> dict[str, NDArray[Any]] | None:
        """The problem's arrays, of which `wanted` has the names.

        Returns None if the files can be read but do not fit together, and so hold other data.
        """
        if len(paths) != len(self.records):
            names = ", ".join(record.file for record in self.records)
            raise InputError(
                f"it was made from {len(self.records)} file(s), in this order: {names}"
            )
        purpose = Purpose(whole="matrix" in wanted, checking=True, rules=rules)
        main = read_table(paths[0], self.records[0].options, purpose)
        others = [
            (
                record,
                read_table(path, record.options, replace(purpose, whole=not record.is_by_entry)),
            )
            for path, record in zip(paths[1:], self.records[1:], strict=True)
        ]
        try:
            arrays = {"matrix": main.matrix()} if purpose.whole else main.data.arrays()
            for record, table in others:
                if record.array in arrays:
                    raise BadRecord(UNKNOWN)
                if record.is_by_entry:
                    arrays[record.array] = EntryWeights(main, table).values
                    continue
                values = Companion(main, table, record.array, record.axis).values
                if record.column is not None and record.column >= values.shape[1]:
                    return None
                arrays[record.array] = values if record.column is None else values[:, record.column]
            if "target" in wanted and "target" not in arrays and main.layout.target is not None:
                arrays["target"] = main.target
            if (weights := main.weights) is not None:
                arrays["weights"] = weights
        except InputError:
            return None
        return arrays


def _companion(record: Mapping[str, Any]) -> Record:
    array, axis, column = (record.get(key) for key in ("array", "axis", "column"))
    if isinstance(array, str) and axis == BY_ENTRY:
        return Record(str(record.get("file")), _options(record), array, is_by_entry=True)
    if not isinstance(array, str) or type(axis) is not int or axis not in (0, 1):
        raise BadRecord(UNKNOWN)
    if column is not None and (type(column) is not int or column < 0):
        raise BadRecord(UNKNOWN)
    return Record(str(record.get("file")), _options(record), array, axis, column)


def _options(record: Mapping[str, Any]) -> ReadOptions:
    recorded = record.get("options")
    if not isinstance(recorded, dict) or set(recorded) - {f.name for f in fields(ReadOptions)}:
        raise BadRecord(UNKNOWN)
    try:
        return ReadOptions(**recorded)
    except InputError as error:
        raise BadRecord(f"its reading options are invalid: {error}") from None
