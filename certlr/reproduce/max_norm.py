"""The experiments of Fang, Liu, Toh and Zhou on the max-norm."""

from functools import partial

import numpy as np

from certlr.api.certification import certify
from certlr.api.methods import solve
from certlr.datasets.uneven import uneven_completion
from certlr.problems import MatrixCompletion, MaxNormCompletion
from certlr.reproduce.experiments import Effort, Experiment, Figures, Setting, relative_error

TITLE = "Fang, Liu, Toh and Zhou, Max-norm optimization for robust matrix recovery"
NOT_RERUN = "Tables 4 to 6 need the Jester and MovieLens data."
#: As shares of ‖Y‖: the nuclear estimator's μ, the max-norm's λ and the hybrid's λ; then its μ/λ.
EXACT_UNIFORM, NOISY_UNIFORM = (1e-4, 2, 0.01, 0.02), (2e-4, 0.05, 0.8, 1e-4)
UNEVEN = 2e-4, 0.1, 0.2, 2e-4
# The hybrid estimator's optimum is found to this gap.
GAP = 1e-3


def _compared(setting: Setting, seed: int, effort: Effort) -> Figures:
    options = {name: setting[name] for name in ("scheme", "observed", "noise")}
    sample = uneven_completion(setting["d"], setting["rank"], **options, seed=seed)
    uniform = NOISY_UNIFORM if setting["noise"] else EXACT_UNIFORM
    *shares, ratio = uniform if setting["scheme"] == 1 else UNEVEN
    nuclear, alone, hybrid = np.linalg.norm(sample.data.data) * np.array(shares)
    both = MaxNormCompletion(sample.data, max_weight=hybrid, trace_weight=ratio * hybrid)
    runs = {
        # The paper halves the squared error, and certlr's completion does not.
        "nuclear": (MatrixCompletion(sample.data, nuclear=2 * nuclear), "apg"),
        "max-norm": (MaxNormCompletion(sample.data, max_weight=alone), "admm-published"),
        "hybrid": (both, "admm-published"),
    }
    figures = {}
    for title, (problem, method) in runs.items():
        result = solve(problem, method, time_limit=effort.seconds)
        figures[f"error: {title}"] = relative_error(result.solution, sample.truth)
        figures[f"seconds: {title}"] = result.seconds
    report = certify(both, gap=GAP, time_limit=effort.seconds, progress=False)
    figures["error: hybrid, at its optimum"] = relative_error(report.solution, sample.truth)
    return figures | {"seconds: hybrid, at its optimum": report.seconds}


def _is_small(setting: Setting) -> bool:
    return tuple(setting.values()) == (2, 0, 500, 5, 0.1)


_experiment = partial(
    Experiment, settings=5, measure=_compared, trials=5, is_small=_is_small, small_seconds=15
)
EXPERIMENTS = [
    *(_experiment(f"table-{scheme}", f"Sampling scheme {scheme}") for scheme in (1, 2, 3)),
    *(
        _experiment(f"figure-{scheme + 1}", f"Scheme {scheme} with noise, by the share observed")
        for scheme in (1, 2, 3)
    ),
]
