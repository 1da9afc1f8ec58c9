"""`certlr predict`: predictions from a saved certificate."""

import json
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from certlr.certificate import Certificate
from certlr.cli.outputs import require_paths
from certlr.cli.ranges import Range
from certlr.cli.terminal import say, tell
from certlr.files import ReadOptions, write_records, writing
from certlr.files.pairs import read_pairs
from certlr.files.rewriting import Lines
from certlr.files.table import naming
from certlr.problems.validation import InputError
from certlr.reporting.fills import Clip
from certlr.reporting.predictions import Predictor
from certlr.reporting.text import counted

#: Each column's name and its cells.
Records = list[tuple[str, Sequence[object]]]

LINES_PER_WRITE = 10_000


def run_prediction(
    certificate: Path,
    pairs: Path | None,
    *,
    top: int | None,
    rows: tuple[str, ...],
    limits: Range | None,
    output: Path | None,
    as_json: bool,
    columns: str | None,
    **reading: Any,
) -> None:
    if (pairs is None) == (top is None):
        raise InputError("give either a file of pairs or --top")
    if rows and top is None:
        raise InputError("--row goes with --top")
    if output is not None:
        writing.require_format(output)
    require_paths([output], [certificate, pairs])
    with naming(certificate):
        proof = Certificate.load(certificate)
    predictor, source = Predictor(proof.problem, proof.point), proof.source or {}
    predictor.notes += _lacking(proof, predictor)
    keys, clip = _recorded(source, "keys", str), limits or _recorded(source, "range", float | None)
    if pairs is None:
        assert top is not None
        records = _best(predictor, rows, top, clip or False, keys or ("row", "column"))
    else:
        options = ReadOptions(columns=columns.split(",") if columns else (), **reading)
        records = _at_pairs(predictor, pairs, options, clip or False, keys)
    for note in predictor.notes:
        tell(note)
    if output is not None:
        write_records(output, records)
        tell(f"Wrote {counted(len(records[0][1]), 'prediction')} to {output}.")
    if as_json:
        names = ["row", *["rank"] * (pairs is None), "column", "prediction"]
        lines = zip(*(cells for _, cells in records), strict=True)
        each = [dict(zip(names, line, strict=True)) for line in lines]
        say(json.dumps({"predictions": each, "notes": predictor.notes}))
    elif output is None:
        _print(records)


def _recorded(source: Any, name: str, kind: Any) -> Any:
    """A pair that the certificate records, or () if it has none."""
    pair = source.get(name)
    is_pair = isinstance(pair, list) and len(pair) == 2
    return tuple(pair) if is_pair and all(isinstance(each, kind) for each in pair) else ()


def _lacking(proof: Certificate, predictor: Predictor) -> list[str]:
    """A certificate from certlr 0.1.0 has neither labels nor units."""
    labels, options = predictor.data.labels, (proof.source or {}).get("options")
    was_scaled = isinstance(options, dict) and (options.get("center") or options.get("standardize"))
    if was_scaled and labels.scale is None:
        raise InputError(
            "the certificate does not hold the means and scales that were taken out of its table; "
            "certify the table again"
        )
    if labels.rows is None or labels.columns is None:
        return ["Where the certificate has no labels, lines go by their positions, from 0."]
    return []


def _at_pairs(
    predictor: Predictor, path: Path, options: ReadOptions, clip: Clip, keys: Sequence[str]
) -> Records:
    pairs = read_pairs(path, options, predictor.knows, keys)
    tell(pairs.account)
    positions = predictor.positions(0, pairs.rows), predictor.positions(1, pairs.columns)
    names = pairs.names if pairs.names and all(pairs.names) else keys or ("row", "column")
    values = predictor.at(*positions, clip).tolist()
    return [(names[0], pairs.rows), (names[1], pairs.columns), ("prediction", values)]


def _best(
    predictor: Predictor, labels: Sequence[str], count: int, clip: Clip, names: Sequence[str]
) -> Records:
    positions = predictor.positions(0, labels) if labels else np.arange(predictor.data.shape[0])
    labels = labels or [str(label) for label in predictor.names(0)]
    column_labels = [str(label) for label in predictor.names(1)]
    rows: list[str] = []
    ranks: list[int] = []
    columns: list[str] = []
    values: list[float] = []
    for label, best in zip(labels, predictor.best(positions, count, clip), strict=True):
        rows += [label] * len(best.columns)
        ranks += range(1, len(best.columns) + 1)
        columns += [column_labels[at] for at in best.columns]
        values += best.values.tolist()
    return [(names[0], rows), ("rank", ranks), (names[1], columns), ("prediction", values)]


def _print(records: Records) -> None:
    lines = Lines(",")
    names, cells = zip(*records, strict=True)
    say(lines.of_values(names).rstrip("\r\n"))
    rest = (lines.of_values(line).rstrip("\r\n") for line in zip(*cells, strict=True))
    while batch := list(islice(rest, LINES_PER_WRITE)):
        say("\n".join(batch))
