"""What the benchmarks share: their registry, timing, memory, and the folder of real data."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")
Rows = Iterator[dict[str, str]]

BENCHMARKS: dict[str, Callable[[], Rows]] = {}
DATA_VARIABLE = "CERTLR_DATA"


class MissingData(Exception):
    """A public file that the benchmark needs is not in the data folder."""


def benchmark(function: Callable[[], Rows]) -> Callable[[], Rows]:
    """Register a generator of table rows, under its name with dashes."""
    BENCHMARKS[function.__name__.replace("_", "-")] = function
    return function


def data_file(name: str) -> Path:
    path = Path(os.environ.get(DATA_VARIABLE, "data")) / name
    if not path.exists():
        raise MissingData(f"{path} is absent; see --data")
    return path


def timed(call: Callable[..., Result], *arguments: Any, **options: Any) -> tuple[Result, float]:
    started = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - started


def fastest(
    repeats: int, call: Callable[..., Result], *arguments: Any, **options: Any
) -> tuple[Result, float]:
    return min((timed(call, *arguments, **options) for _ in range(repeats)), key=lambda run: run[1])


def isolated(call: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    """The result of a call in a new process, and that process's peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, call, arguments).result()


def _with_peak(call: Callable[..., Result], arguments: tuple[Any, ...]) -> tuple[Result, float]:
    result = call(*arguments)
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, ru_maxrss starts from the parent's peak.
        return result, int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024e-9
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, peak * (1e-9 if sys.platform == "darwin" else 1024e-9)


def seconds(value: float) -> str:
    return f"{value * 1000:.3g} ms" if value < 0.1 else f"{value:.3g} s"


def met(condition: Any) -> str:
    return "met" if condition else "**missed**"
