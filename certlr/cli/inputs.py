"""Reading a command's files, and saying what was understood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from certlr.cli.options import Options
from certlr.cli.terminal import tell
from certlr.files import Purpose, ReadOptions, Table, read_table, writing
from certlr.files.companions import Companion
from certlr.files.table import with_empty_columns
from certlr.files.weights import EntryWeights
from certlr.problems.validation import Floats, InputError
from certlr.reporting.fills import undetermined
from certlr.reporting.report import GapReport


class Sources(Protocol):
    """The files that a problem was made from."""

    @property
    def tables(self) -> list[Table]: ...

    def readings(self) -> dict[str, object]: ...

    def recorded_in(self, report: GapReport) -> GapReport: ...


@dataclass(frozen=True)
class Inputs:
    """Sources that are tables."""

    main: Table
    companions: Sequence[Companion | EntryWeights] = ()

    @property
    def tables(self) -> list[Table]:
        return [self.main, *(companion.table for companion in self.companions)]

    def readings(self) -> dict[str, object]:
        """For JSON: how the main file was read, with any others under `companions`."""
        main, *others = (table.reading() for table in self.tables)
        return {"reading": main | {"companions": others}}

    def recorded_in(self, report: GapReport) -> GapReport:
        """The report, with a certificate that says where its data came from."""
        source = self.main.source()
        if self.companions:
            source["companions"] = [companion.source() for companion in self.companions]
        return replace(report, certificate=replace(report.certificate, source=source))


def read(
    path: Path,
    options: Options,
    *,
    whole: bool = False,
    has_side: bool = False,
    target: str | None = None,
    weights: str | None = None,
) -> Table:
    """The main file. With side information, even an empty column is data."""
    flags: Mapping[str, Any] = options
    given = {f.name: flags[f.name] for f in fields(ReadOptions) if flags.get(f.name) is not None}
    named = ReadOptions(**given, target=target, weight_column=weights)
    table = read_table(path, named, Purpose(whole=whole))
    table = with_empty_columns(table) if has_side else table
    tell("\n".join(table.describe()))
    return table


def read_companion(
    path: Path, main: Table, array: str, axis: int = 0, column: int | None = None
) -> Companion:
    """Read a file whose rows go with the main file's rows or columns, and say how."""
    companion = Companion.beside(main, path, array, axis, column)
    tell("\n".join(companion.describe()))
    return companion


def read_candidate(path: Path | None, table: Table) -> Floats | None:
    """Another tool's table, in the data's order and on the data's scale."""
    if path is None:
        return None
    raw = replace(table.options, center=False, standardize=False)
    if writing.suffix_of(path) != writing.suffix_of(table.path):
        raw = ReadOptions(layout="table", transpose=raw.transpose)
    rival, labels = read_table(path, raw).data, table.data.labels
    values = rival.dense()
    sides = ((rival.labels.rows, labels.rows), (rival.labels.columns, labels.columns))
    for axis, (theirs, ours) in enumerate(sides):
        position = {name: at for at, name in enumerate(theirs or [])}
        # It may also have filled a column that was left out of the data for being empty.
        spare = {name for name, _ in table.layout.roles.left_out}
        if ours and len(set(ours)) == len(ours) and position.keys() - (spare - {*ours}) == {*ours}:
            values = values.take([position[name] for name in ours], axis=axis)
    if values.shape != table.data.shape:
        raise InputError(f"{path} is {rival.shape}, but the data are {table.data.shape}")
    gaps = np.isnan(values)
    if gaps.any() and (gaps & ~undetermined(table.data)).any():
        raise InputError(f"{path} has gaps; a candidate must give every entry")
    return np.where(gaps, 0.0, labels.stored_units(values))
