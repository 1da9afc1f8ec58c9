"""Running the checker with one of its operations rounded very coarsely.

The blurred operation returns a ball that is still true, but whose centre is far off, with the exact
value at its very edge. All other operations stay precise. So a later step that loses a radius, or
reads the wrong end of a ball, gives a result that is visibly false.
"""

from contextlib import suppress
from itertools import count

import numpy as np
import pytest

from certlr.proof.arithmetic import ball

#: Every operation of ball arithmetic makes its result with one of these.
FINISHERS = ("_rounded", "_summed")


def _run(call, chosen, share):
    """The result of `call` in a list, or nothing if it is refused; and its count of operations."""
    positions, results = count(), []

    def blurred(finish):
        def finish_coarsely(*arguments):
            result = finish(*arguments)
            if next(positions) != chosen:
                return result
            error = share * np.abs(result.centre)
            return ball.Ball(result.centre + error, result.radius + np.abs(error) * (1 + 1e-12))

        return finish_coarsely

    with pytest.MonkeyPatch.context() as patch, np.errstate(all="ignore"):
        for name in FINISHERS:
            patch.setattr(ball, name, blurred(getattr(ball, name)))
        with suppress(ball.Unproven):
            results.append(call())
    return results, next(positions)


def blurred_results(call, share=0.01):
    """What `call` returns as each operation in turn errs by `share`, upwards and then downwards."""
    results, operations = _run(call, None, 0.0)
    yield from results
    for chosen in range(operations):
        for signed_share in (share, -share):
            yield from _run(call, chosen, signed_share)[0]
