"""Certifying a completion as one step of a problem that contains it."""

import math

from certlr.engine.run import Run, Settings
from certlr.engine.steps import perform
from certlr.problems.completion import MatrixCompletion
from certlr.strategies.completion import WITHOUT_BLOCKS
from certlr.strategies.completion_search import CompletionRun
from certlr.working.completion import WorkingCompletion
from heuristics.algebra.factors import Factors
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import Context


def nested_run(loss: CompletionLoss, context: Context[Factors], gap: float) -> CompletionRun:
    """A run within the present step. A working matrix is its own, so nothing is scaled again."""
    problem = MatrixCompletion(loss.data, loss.rank_limit, nuclear=loss.nuclear)
    settings = Settings(gap, math.inf, thorough=context.thorough)
    run = Run(WorkingCompletion(problem), settings, within=context.budget)
    run.context.rng = context.rng
    run.offer(run.working.zero())
    return run


def certified(loss: CompletionLoss, context: Context[Factors], gap: float) -> CompletionRun:
    run = nested_run(loss, context, gap)
    perform(run, WITHOUT_BLOCKS)
    return run
