"""A second file with a weight for each entry of the main one."""

from dataclasses import dataclass, replace
from functools import cached_property

from certlr.files import writing
from certlr.files.companions import matching_labels
from certlr.files.content import FilePath
from certlr.files.options import ReadOptions
from certlr.files.table import Table, naming, read_table
from certlr.inputs.entry_weights import entry_weights
from certlr.inputs.labels import Labels
from certlr.problems.validation import Floats, InputError

#: What a certificate records in the place of the axis that a second file goes with.
BY_ENTRY = "entries"


@dataclass(frozen=True, eq=False)
class EntryWeights:
    main: Table
    table: Table

    @staticmethod
    def beside(main: Table, path: FilePath) -> "EntryWeights":
        """It is read as the main file was if that fits, and otherwise by itself."""
        like_main = replace(main.options, center=False, standardize=False)
        attempts = [ReadOptions(transpose=like_main.transpose)]
        if writing.suffix_of(path) == writing.suffix_of(main.path):
            attempts.insert(0, like_main)
        errors = []
        for options in attempts:
            try:
                weights = EntryWeights(main, read_table(path, options))
                if len(weights.values):
                    return weights
            except InputError as error:
                errors.append(error)
        raise errors[0]

    @cached_property
    def values(self) -> Floats:
        """In the order of the main file's entries. Lines match by label if both files name them."""
        data = self.table.data
        rows, columns = (self._labels(axis) if self._is_by_label(axis) else None for axis in (0, 1))
        with naming(self.table.path):
            return entry_weights(self.main.data, replace(data, labels=Labels(rows, columns)))

    def describe(self) -> list[str]:
        rows, columns = ("label" if self._is_by_label(axis) else "position" for axis in (0, 1))
        matched = f"Matched its weights to the rows by {rows}, and to the columns by {columns}."
        return [*self.table.describe()[:2], matched]

    def source(self) -> dict[str, object]:
        """What a certificate records of this file."""
        return self.table.source() | {"array": "weights", "axis": BY_ENTRY}

    def _labels(self, axis: int) -> tuple[str, ...]:
        """Its own, spelled as the main file spells them."""
        own = self.table.names(axis)
        found = {at: name for name, at in matching_labels(own, self.main.names(axis)).items()}
        return tuple(found.get(at, name) for at, name in enumerate(own))

    def _is_by_label(self, axis: int) -> bool:
        return self.main.named(axis) and self.table.named(axis)
