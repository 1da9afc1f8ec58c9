"""`--tune`: choosing the parameters that the command line did not give."""

from collections.abc import Iterable

import click
from click.core import ParameterSource

from certlr.api.tuning import FOLDS, tune
from certlr.cli.options import Options
from certlr.cli.terminal import tell
from certlr.problems import Problem
from certlr.reporting.text import counted
from certlr.reporting.tuning import Tuning


def given(names: Iterable[str]) -> list[str]:
    """Those that are on the command line."""
    source = click.get_current_context().get_parameter_source
    return [name for name in names if source(name) is ParameterSource.COMMANDLINE]


def on_grid(problem: Problem, options: Options) -> tuple[Problem, Tuning]:
    result = tune(
        problem,
        fixed=given(problem.parameters()),
        seed=options["seed"],
        time_limit=options["time_limit"],
        progress=options["progress"],
    )
    error = float(result.scores.held_out_error.min())
    tuning = Tuning(result.chosen, error, FOLDS, len(result.scores))
    announce(tuning)
    return result.problem, tuning


def announce(tuning: Tuning, *, is_standardised: bool = False) -> None:
    """Say what was chosen, as the flags that would give it again."""
    chosen = {name: value for name, value in tuning.parameters.items() if value is not None}
    ending = " and a learned metric" if chosen.pop("metric", None) else ""
    flags = " ".join(
        f"--{name.replace('_', '-')} {value if isinstance(value, str) else format(value, 'g')}"
        for name, value in chosen.items()
    )
    flags = f"--standardize {flags}".strip() if is_standardised else flags
    tell(
        f"Cross-validation on {counted(tuning.settings_tried, 'setting')} chose "
        f"{flags or 'nothing'}{ending} (held-out RMSE {tuning.held_out_error:.4g})."
    )
