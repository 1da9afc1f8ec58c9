"""Reading SDPA's sparse format: minimise cᵀx subject to Σ xᵢFᵢ − F₀ ⪰ 0, block by block."""

import os
import re
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from certlr.files.content import FilePath, format_of, read_content
from certlr.inputs.types import Floats, Integers
from certlr.problems.cones import Cones
from certlr.problems.conic import ConicProblem
from certlr.problems.validation import InputError
from relaxations.conic.solving import MAX_CONE_SIDE

# The blocks' lower triangles may hold this many entries in all.
MAX_ROWS = 20_000_000
PUNCTUATION = str.maketrans("{}(),", "     ")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
#: How SCIP-SDP marks what plain SDPA cannot say, in lines that others take for comments.
EXTENSIONS = {"*INTEGER": "integer variables", "*RANK1": "blocks of rank 1"}

Line = tuple[int, list[str]]


def read_sdpa(path: FilePath, feasibility: float = 1e-8) -> ConicProblem:
    """Diagonal blocks, and those of side 1, become inequalities."""
    try:
        lines = _lines(read_content(path))
        count = _whole(_numbers(lines, 1, "the number of variables"), "the number of variables")
        blocks = _whole(_numbers(lines, 1, "the number of blocks"), "the number of blocks")
        sizes = _sizes(_numbers(lines, blocks, "the blocks' sizes"))
        costs = _numbers(lines, count, "the objective")
        return _problem(costs, sizes, *_entries(lines, count, sizes), feasibility)
    except InputError as error:
        raise InputError(f"{os.path.basename(path)}: {error}") from None


def _lines(content: bytes) -> Iterator[Line]:
    """Each line's number and words, without comments."""
    if (kind := format_of(content, first_rules=True)) != "text":
        raise InputError(f"this is a {kind} file, and not in SDPA's sparse format")
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = line.strip()
        if line in EXTENSIONS:
            raise InputError(
                f"line {number} begins a list of {EXTENSIONS[line]}, which are not supported"
            )
        words = re.split(r'["*=]', line, maxsplit=1)[0].translate(PUNCTUATION).split()
        if words:
            yield number, words


def _numbers(lines: Iterator[Line], count: int, what: str) -> Floats:
    """They may run over several lines, and words may follow the last."""
    found: list[float] = []
    for number, words in lines:
        wanted, rest = words[: count - len(found)], words[count - len(found) :]
        found += (_number(word, number, what) for word in wanted)
        if rest and NUMBER.fullmatch(rest[0]):
            raise InputError(f"line {number} has more numbers than the {count:,} of {what}")
        if len(found) == count:
            return np.array(found)
    raise InputError(f"the file ends before {what}; is it in SDPA's sparse format?")


def _number(word: str, line: int, what: str) -> float:
    value = float(word.lower().replace("d", "e")) if NUMBER.fullmatch(word) else np.nan
    if not np.isfinite(value):
        raise InputError(f"line {line} has {word[:20]!r} where SDPA's sparse format has {what}")
    return value


def _whole(values: Floats, what: str) -> int:
    if not (values[0].is_integer() and 1 <= values[0] <= MAX_ROWS):
        raise InputError(f"{what} must be a whole number from 1 to {MAX_ROWS:,}; got {values[0]:g}")
    return int(values[0])


def _sizes(values: Floats) -> Integers:
    """Negative for a diagonal block, which a block of side 1 is too."""
    if ((values == 0) | (values != np.rint(values))).any():
        raise InputError("a block's size must be a whole number other than 0")
    if values.max() > MAX_CONE_SIDE:
        raise InputError(
            f"a block has the side {values.max():,.0f}, past the limit of {MAX_CONE_SIDE:,}"
        )
    if np.sum(np.where(values < 0, -values, values.clip(0) ** 2 / 2)) > MAX_ROWS:
        raise InputError(f"the blocks hold more than the limit of {MAX_ROWS:,} entries")
    return np.where(values == 1, -1, values).astype(np.int64)


def _entries(
    lines: Iterator[Line], count: int, sizes: Integers
) -> tuple[Integers, Floats, Integers]:
    """For each: its matrix, block, row and column counted from 0; its value; and its line."""
    rows, numbers = [], []
    for number, words in lines:
        if len(words) < 5 or (len(words) > 5 and NUMBER.fullmatch(words[5])):
            raise InputError(
                f"line {number} is not five numbers: a matrix, a block, a row, a column and a "
                "value. Only SDPA's sparse format is read"
            )
        rows.append([_number(word, number, "a number") for word in words[:5]])
        numbers.append(number)
    if not rows:
        raise InputError("the file has no entries after its objective; it may be cut short")
    table, where = np.array(rows), np.array(numbers)

    def refuse(is_wrong: np.ndarray, fault: str) -> None:
        if is_wrong.any():
            raise InputError(f"line {where[np.argmax(is_wrong)]} {fault}")

    matrix, block, row, column = table[:, :4].T
    refuse((table[:, :4] != np.rint(table[:, :4])).any(axis=1), "has a position that is not whole")
    refuse((matrix < 0) | (matrix > count), f"names a matrix outside 0 to {count:,}")
    refuse((block < 1) | (block > len(sizes)), f"names a block outside 1 to {len(sizes):,}")
    size = sizes[block.astype(np.int64) - 1]
    refuse(
        (np.minimum(row, column) < 1) | (np.maximum(row, column) > abs(size)),
        "is outside its block",
    )
    refuse((size < 0) & (row != column), "is off the diagonal of a diagonal block")
    return (table[:, :4] - [0, 1, 1, 1]).astype(np.int64), table[:, 4], where


def _problem(
    costs: Floats,
    sizes: Integers,
    positions: Integers,
    values: Floats,
    lines: Integers,
    feasibility: float,
) -> ConicProblem:
    lengths = np.where(sizes < 0, -sizes, sizes * (sizes + 1) // 2)
    order, starts = np.argsort(sizes > 0, kind="stable"), np.zeros(len(sizes), np.int64)
    starts[order] = np.cumsum(lengths[order]) - lengths[order]
    matrix, block = positions[:, :2].T
    later, earlier = positions[:, 2:].max(axis=1), positions[:, 2:].min(axis=1)
    rows = starts[block] + earlier + (sizes[block] > 0) * (later * (later + 1) // 2)

    # An entry may be given on both sides of the diagonal, if the two agree.
    _, firsts, same = np.unique(
        rows * (len(costs) + 1) + matrix, return_index=True, return_inverse=True
    )
    if (differs := values != values[firsts[same]]).any():
        at = np.argmax(differs)
        raise InputError(
            f"lines {lines[firsts[same[at]]]} and {lines[at]} give one entry two values"
        )
    kept, width = firsts[values[firsts] != 0], len(costs)
    whole = sparse.csr_array(
        (values[kept], (rows[kept], matrix[kept])), shape=(lengths.sum(), width + 1)
    )
    return ConicProblem(
        quadratic=sparse.csr_array((width, width)),
        squares=sparse.csr_array((0, width)),
        offsets=np.zeros(0),
        weights=np.zeros(0),
        linear=costs + 0.0,
        constant=0.0,
        matrix=whole[:, 1:],
        shift=0.0 - whole[:, [0]].toarray().ravel(),
        cones=Cones(0, int(lengths[sizes < 0].sum()), (), tuple(sizes[sizes > 0].tolist())),
        variables={"x": np.arange(width, dtype=np.int64)},
        feasibility=feasibility,
    )
