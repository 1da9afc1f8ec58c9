"""The layout of a file that holds bare arrays: which is the matrix, and which its mask."""

import math
import re
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from certlr.files.cells import position
from certlr.files.formats.variable import Matrix, Variable
from certlr.files.layout import Layout, Roles, choices
from certlr.files.options import Purpose, ReadOptions
from certlr.inputs.arrays import real_array
from certlr.inputs.labels import Labels
from certlr.inputs.limits import check_shape
from certlr.preparation import from_dense, from_triples
from certlr.problems.observations import Observations
from certlr.problems.validation import Floats, InputError, Integers
from certlr.reporting.text import counted

NO_MASK = "none"


def choose_variable(variables: Mapping[str, Variable], options: ReadOptions) -> str:
    """The one that is asked for, or the only one that could be the matrix."""
    offered = [name for name, variable in variables.items() if len(variable.shape) in (1, 2)]
    likely = [
        name
        for name in offered
        if math.prod(variables[name].shape) > 1
        and name not in (options.mask, options.target)
        and variables[name].usable
    ] or offered
    described = [f"{n} ({' × '.join(map(str, v.shape))})" for n, v in variables.items()]
    menu = choices(described) or "no numeric array"
    if options.variable is None and len(likely) != 1:
        raise InputError(f"it holds {menu}; choose one matrix with --variable, and any --mask")
    name = options.variable or likely[0]
    masks = [options.mask] if options.mask and options.mask != NO_MASK else []
    for wanted in (name, *masks):
        if wanted not in offered:
            raise InputError(f"it has no matrix called {wanted!r}; it holds {menu}")
    return name


class Arrays(Layout):
    """A file of bare arrays. Rows and columns without labels are numbered from 1."""

    def __init__(
        self, variables: Mapping[str, Variable], kind: str, options: ReadOptions, purpose: Purpose
    ) -> None:
        self.name = kind
        self._options = options
        self._purpose = purpose
        name = choose_variable(variables, options)
        mask = self._choose_mask(variables, name)
        variable = variables[name]
        self.notes = [*variable.notes]
        if len(variables) > 1 and variable.target is None:
            masked = f", with the mask {mask}" if mask else ""
            self.notes.append(f"Took the variable {name}{masked}.")
        values = variable.load()
        values = values if values.ndim == 2 else values.reshape(-1, 1)
        check_shape(values.shape)
        height, width = values.shape
        self.lists_entries = sparse.issparse(values)
        kept = _kept_columns(width, options)
        target = options.target or variable.target
        if target is not None and target in variables:
            self.target = self._vector(variables[target].load(), height)
        elif target is not None:
            column = _target_column(target, width, variables)
            source = sparse.csc_array(values) if self.lists_entries else values
            self.target = self._vector(source[:, [column]], height)
            kept = kept[kept != column]
        row_names, column_names = variable.labels
        self.named = (row_names is not None, column_names is not None)
        keeps_all = len(kept) == width and not options.columns
        numbers = range(1, width + 1) if keeps_all else (kept + 1).tolist()
        labels = Labels(
            row_names or range(1, height + 1),
            numbers if column_names is None else [column_names[at] for at in kept],
        )
        whole = "all" if keeps_all else ",".join(options.columns) or "the others"
        self.roles = Roles(values=[whole], target=target)
        if mask is not None:
            values = self._masked(values, variables[mask].load())
        if sparse.issparse(values):
            self.data = self._from_sparse(values, kept, labels)
        else:
            table = self._floats(values if keeps_all else values[:, kept])
            self.data = from_dense(self._options.without_codes(table), labels)

    def _choose_mask(self, variables: Mapping[str, Variable], name: str) -> str | None:
        options, shape = self._options, variables[name].shape
        alike = [other for other, v in variables.items() if other != name and v.shape == shape]
        if options.mask not in (None, NO_MASK, *alike):
            raise InputError(
                f"the mask {options.mask!r} is not another array of the shape of {name!r}"
            )
        if options.mask is None and not options.missing and not self._purpose.first_rules:
            for other in alike:
                if other != options.target and variables[other].looks_like_a_mask():
                    raise InputError(
                        f"{other!r} looks like a mask for {name!r}; pass --mask {other}, or "
                        f"--mask {NO_MASK}"
                    )
        return None if options.mask == NO_MASK else options.mask

    def _masked(self, values: Matrix, mask: Matrix) -> Matrix:
        """The entries at which the mask is neither 0 nor NaN."""
        marks = sparse.coo_array(mask.reshape(values.shape).astype(np.float64))
        seen = marks.data != 0
        if not self._purpose.first_rules and np.isnan(marks.data).any():
            seen &= ~np.isnan(marks.data)
            self.notes.append("Took each NaN in the mask as a gap.")
        rows, columns = marks.row[seen], marks.col[seen]
        picked = (sparse.csr_array(values) if sparse.issparse(values) else values)[rows, columns]
        return sparse.coo_array((self._floats(picked), (rows, columns)), values.shape)

    def _from_sparse(self, matrix: Matrix, kept: Integers, labels: Labels) -> Observations:
        options, purpose = self._options, self._purpose
        if not (purpose.first_rules or purpose.whole or 0 in options.numeric_codes()):
            _require_no_padding(matrix)
        entries = matrix.tocoo()
        places = np.full(matrix.shape[1], -1)
        places[kept] = np.arange(len(kept))
        columns = places[entries.col]
        chosen = columns >= 0
        values = self._options.without_codes(self._floats(entries.data[chosen]))
        shape = (int(matrix.shape[0]), len(kept))
        data = from_triples(
            shape, entries.row[chosen], columns[chosen], values, labels, options.duplicates
        )
        if merged := np.count_nonzero(~np.isnan(values)) - data.sample_count:
            if self.name == "npz" and options.duplicates == "refuse" and not purpose.first_rules:
                raise InputError(
                    "the sparse array stores a cell twice, which SciPy takes for a sum; save it "
                    "after .sum_duplicates(), or pass --duplicates last"
                )
            self.notes.append(f"Merged {counted(merged, 'repeat')} of a cell.")
        return data

    def _vector(self, values: Matrix, height: int) -> Floats:
        if math.prod(values.shape) != height or height not in values.shape:
            raise InputError(f"the target has shape {values.shape}, but there are {height:,} rows")
        dense = values.toarray() if sparse.issparse(values) else values
        return self._options.without_codes(self._floats(dense.reshape(-1)))

    def _floats(self, values: Matrix) -> Floats:
        if self._purpose.first_rules and values.dtype.kind in "iuf":
            values = values.astype(np.float64)
        return real_array("the matrix", values, dimensions=values.ndim)


def _require_no_padding(matrix: Matrix) -> None:
    """SciPy's block and diagonal formats store zeros that nobody observed."""
    if matrix.format == "dia":
        has_zeros = matrix.count_nonzero() < matrix.nnz
    else:
        has_zeros = matrix.format == "bsr" and matrix.blocksize != (1, 1) and not matrix.data.all()
    if has_zeros:
        raise InputError(
            f"a {matrix.format.upper()} array does not say which of its zeros are observed and "
            "which are padding; save it as COO or CSR, or pass --missing 0 if none is observed"
        )


def _target_column(target: str, width: int, variables: Mapping[str, Variable]) -> int:
    if (column := position(target, width)) is not None:
        return column
    raise InputError(
        f"the target {target!r} is neither a column, from 1 to {width:,}, nor one of the "
        f"variables: {choices(variables)}"
    )


def _kept_columns(width: int, options: ReadOptions) -> Integers:
    ranges = []
    for item in ",".join(options.columns).split(",") if options.columns else [f"1-{width}"]:
        ends = re.fullmatch(r"\s*(\d{1,9})(?:[-:](\d{1,9}))?\s*", item)
        if ends is None or not 1 <= int(ends[1]) <= int(ends[2] or ends[1]) <= width:
            raise InputError(
                f"there are no columns {item!r}; they are numbered from 1 to {width:,}"
            )
        ranges.append(np.arange(int(ends[1]) - 1, int(ends[2] or ends[1])))
    kept = np.concatenate(ranges)
    if len(ranges) > 1 and len(np.unique(kept)) < len(kept):
        raise InputError("--columns names a column twice")
    return kept
