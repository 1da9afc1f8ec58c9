"""Trying the checker's tests on mutants, within one pytest session.

The tests first run as they are, to learn which lines each one reaches. Each mutant then gets a
forked process, which runs only the tests that reach it and ends at the first failure.
"""

import os
import signal
import sys
import threading
import time
from collections import Counter, defaultdict
from pathlib import Path

import pytest

from mutation.mutants import checker_modules, live_functions

TESTS = Path(__file__).parents[1] / "proof"
# These start other processes, which would not see a mutant, or are slow and add nothing here.
LEFT_OUT = (
    "fuzzing",
    "another_blas",
    "other_kernels",
    "truncated",
    "flipped",
    "fits_the_small_columns",
    "gram_matrices_and_their_differences",
    "total_cancellation",
)
# Nearly all tests reach the ball arithmetic. Those that run the fewest lines are the ones about it.
MOST_TESTS = 120
# A mutant that keeps a test busy for this many seconds of processor time has made it hang.
HANG_SECONDS = 8
SURVIVED, CAUGHT, BROKEN = 0, 1, 2
# A test also fails by hanging, or by crashing, as SciPy does on the negative indices of a mutant.
FAILING_SIGNALS = (signal.SIGPROF, signal.SIGABRT, signal.SIGSEGV)


def find_survivors(mutants):
    session = _Session(mutants)
    selection = " and ".join(f"not {word}" for word in LEFT_OUT)
    options = ["-qq", "-x", "-p", "no:cacheprovider", "-k", selection]
    if pytest.main([str(TESTS), *options], plugins=[session]) != pytest.ExitCode.OK:
        raise RuntimeError("the tests fail without any mutation")
    return session.survivors


class _Session:
    """A pytest plugin that takes over the loop over the tests."""

    def __init__(self, mutants):
        self.mutants, self.survivors = mutants, []
        self.paths = {module.__file__ for module in checker_modules()}
        self.reaching, self.lines_run, self.seconds = defaultdict(set), {}, {}
        #: In a mutant's process, where to write which test caught it.
        self.pipe = None

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        for item in session.items:
            self._run_traced(item)
        if session.testsfailed:
            return True
        self.functions, self.items = live_functions(), session.items
        catchers = defaultdict(list)
        for mutant in self.mutants:
            reaching = set().union(*(self.reaching[mutant.path, line] for line in mutant.lines))
            focused = sorted(reaching, key=lambda item: (self.lines_run[item], item.nodeid))
            # A test that caught a mutant of this function is likely to catch the next one too.
            known = catchers[mutant.path, mutant.function]
            tests = sorted(
                focused[:MOST_TESTS], key=lambda item: (item not in known, self.seconds[item])
            )
            caught, catcher = self._try(mutant, tests)
            known.append(catcher)
            if not caught:
                self.survivors.append(mutant)
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item, call):
        if self.pipe is None or call.excinfo is None:
            return
        if not call.excinfo.errisinstance(pytest.skip.Exception):
            os.write(self.pipe, str(self.items.index(item)).encode())
            os._exit(CAUGHT)

    def _run_traced(self, item):
        visits = Counter()

        def on_line(frame, event, _):
            visits[frame.f_code.co_filename, frame.f_lineno] += 1
            return on_line

        def on_call(frame, event, _):
            return on_line if frame.f_code.co_filename in self.paths else None

        started = time.process_time()
        sys.settrace(on_call)
        threading.settrace(on_call)
        try:
            item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        finally:
            sys.settrace(None)
            threading.settrace(None)
        self.seconds[item], self.lines_run[item] = time.process_time() - started, visits.total()
        for place in visits:
            self.reaching[place].add(item)

    def _try(self, mutant, tests):
        """Whether the mutant is caught, and by which test unless it hangs or crashes."""
        reading, writing = os.pipe()
        child = os.fork()
        if child == 0:
            self._run_in_child(mutant, tests, writing)
        os.close(writing)
        with open(reading) as pipe:
            position = pipe.read()
        outcome = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if outcome not in (SURVIVED, CAUGHT) and -outcome not in FAILING_SIGNALS:
            raise RuntimeError(f"the process ended with {outcome} on {mutant.name}")
        return outcome != SURVIVED, self.items[int(position)] if position else None

    def _run_in_child(self, mutant, tests, pipe):
        outcome = BROKEN
        try:
            self.pipe = pipe
            mutant.apply(self.functions)
            for item in tests:
                item.config.pluginmanager.set_blocked("terminalreporter")
                signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
                item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
            outcome = SURVIVED
        finally:
            os._exit(outcome)
