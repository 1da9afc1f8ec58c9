"""`--workers` and `--scheduler`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from certlr.extras import optional
from certlr.problems.validation import InputError

#: A scheduler that is running answers well within this, and a mistyped address fails soon.
CONNECT_SECONDS = 10


@contextmanager
def executor_of(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    if scheduler is not None:
        distributed = optional("distributed", "dask", "--scheduler")
        try:
            client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from error
        with client:
            yield client.get_executor(pure=False)
    elif workers is not None and workers > 1:
        others = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
        try:
            yield pool
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            # Python would wait at exit for tasks whose results nobody wants any more.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
    else:
        yield None


def _start_worker() -> None:
    """Ctrl-C is the driver's to handle, and a worker does not outlive a driver that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_driver() -> None:
        if (driver := multiprocessing.parent_process()) is not None:
            driver.join()
            os._exit(1)

    threading.Thread(target=follow_driver, daemon=True).start()
