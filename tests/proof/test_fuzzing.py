"""Damaged certificates, checkpoints and tables, read in a process with capped memory and time."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from forgery import forge

import certlr

SAVED = Path(__file__).parents[1] / "saved"
VALUES = [None, True, -1, 0, 10**30, 1e308, -0.5, "", "x", [], {}, [[1]], {"options": 3}]
CELLS = [
    "1",
    "2.5",
    "3,5",
    "NA",
    "",
    '"',
    "a",
    "\0",
    "1e999",
    "=1",
    "\n",
    "\r",
    ";",
    "\t",
    " ",
    "é",
]


def damage(rng, manifest, arrays):
    if rng.random() < 0.3:
        nested = [
            manifest,
            *(part for part in manifest.values() if isinstance(part, dict) and part),
        ]
        target = nested[rng.integers(len(nested))]
        target[rng.choice(list(target))] = VALUES[rng.integers(len(VALUES))]
        return
    name = rng.choice(list(arrays))
    array = arrays.pop(name)
    changes = [
        lambda: array.reshape(-1)[:-1],
        lambda: array[None],
        lambda: array.T,
        lambda: np.array(1),
        lambda: array * 0,
        lambda: array - 1,
        lambda: np.where(rng.random(array.shape) < 0.1, array.dtype.type(127), array),
        lambda: rng.permutation(np.atleast_1d(array)),
        lambda: array.astype(rng.choice(["i1", "i8", "f4", "f8"])),
    ]
    if rng.random() < 0.95:
        with np.errstate(all="ignore"):
            arrays[name] = changes[rng.integers(len(changes))]()


def fuzz(kind, folder, rounds):
    """Any exception but `InputError` is a failure. Returns how many files were refused."""
    rng, refused = np.random.default_rng(0), 0
    for at in range(rounds):
        path = Path(folder) / "file"
        if kind == "table":
            cells = rng.choice(CELLS, (5, 3), p=np.array([30, 30] + [1] * 14) / 74)
            path.write_text("\n".join(map(",".join, cells)), encoding="utf-8")
            refused += 1
            with suppress(certlr.InputError):
                refused -= bool(repr(certlr.read(path)))
            continue
        files = sorted(SAVED.glob(f"*.{kind}"))
        path.write_bytes((saved := files[at % len(files)]).read_bytes())
        true = certlr.Certificate.load(saved.with_suffix(".certlr"))
        forged = forge(path, lambda *parts: damage(rng, *parts))
        if kind == "certlr":
            verdict = certlr.verify(forged)
            refused += not verdict.valid
            same = (
                verdict.valid
                and verdict.certificate.problem.parameters() == true.problem.parameters()
            )
            assert not same or (verdict.lower <= true.upper and verdict.upper >= true.lower)
        else:
            refused += 1
            with suppress(certlr.InputError):
                report = certlr.certify(
                    true.problem, checkpoint=forged, node_limit=25, time_limit=5
                )
                assert report.lower <= true.upper
                refused -= 1
    return refused


@pytest.mark.parametrize(
    ("kind", "rounds"), [("certlr", 1200), ("checkpoint", 60), ("table", 1500)]
)
def test_damage_never_crashes_hangs_or_deceives(kind, rounds, tmp_path):
    pytest.importorskip("resource")
    script = (
        "import resource, test_fuzzing; resource.setrlimit(resource.RLIMIT_DATA, (3 << 30,) * 2);"
        f"print(test_fuzzing.fuzz({kind!r}, {str(tmp_path)!r}, {rounds}))"
    )
    folders = os.pathsep.join(map(str, Path(__file__).parents[:2]))
    environment = os.environ | {"PYTHONPATH": folders, "OPENBLAS_NUM_THREADS": "1"}
    result = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, timeout=240
    )
    assert result.returncode == 0, result.stderr
    assert 0 < int(result.stdout) < rounds
