"""Why a gap remains in sparse plus low rank, from the instance's own numbers."""

import numpy as np

from certlr.run import Run
from certlr.strategies.precision import precision_advice
from certlr.strategies.sparse_low_rank import fitting, split
from certlr.text import gap_text


def advise(run: Run) -> list[str]:
    problem = run.problem
    if limited := precision_advice(problem.data, run.lower, run.upper):
        return limited
    if (reason := split.obstacle(problem)) is not None:
        return [f"The split bound was not used: {reason}."]
    if run.settings.relaxation not in (None, "split") or run.settings.heuristic:
        return ["The default heuristic and the split relaxation may do better."]
    if "split" not in run.estimates:
        return []
    instance = fitting.instance_of(problem)
    sentences = [f"The split relaxation leaves {gap_text(_left(run))} at the root."]
    if instance.gaps is not None:
        lines = "columns" if problem.working.transposed else "rows"
        sentences.append(
            f"{np.count_nonzero(instance.gaps.any(axis=1)):,} of {len(instance.table):,} {lines} "
            f"have gaps, and there the bound rests on the low_rank_ridge ({instance.ridge:.3g}) "
            f"alone; raise it, or drop those {lines}."
        )
    return [
        *sentences,
        f"An outlier keeps {instance.outlier_weight:.0%} of its squared error, and the bound "
        "tightens as that share rises: try a larger sparse_ridge, or a lower rank or sparsity.",
    ]


def _left(run: Run) -> float:
    return max(1 - run.estimates["split"] / run.upper, 0.0)
