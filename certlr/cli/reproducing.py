"""`certlr reproduce`."""

import json
import math
from collections.abc import Callable, Iterator
from typing import Any

import click

from certlr.cli.terminal import EXIT_INTERRUPTED, say, tell
from certlr.inputs.errors import one_of
from certlr.reporting.progress import progress_bar
from certlr.reporting.text import counted
from certlr.reproduce.experiments import Experiment, Row, measured, paper_module, planned_rows
from certlr.reproduce.tables import table_lines

LEGEND = (
    "Each figure was measured just now. One in [brackets] is the published figure, from other "
    "random instances, and for a time from another machine."
)


def run_reproduction(
    paper: str, only: tuple[str, ...], trials: int | None, full: bool, as_json: bool, progress: bool
) -> None:
    module = paper_module(paper)
    known: dict[str, Experiment] = {each.name: each for each in module.EXPERIMENTS}
    chosen = [known[one_of("experiment", name, known)] for name in only] or list(known.values())
    plans = [(each, planned_rows(paper, each, full=full)) for each in chosen]
    left_out = [each.name for each, rows in plans if not rows]
    results: list[dict[str, Any]] = []
    if not as_json:
        say(f"{module.TITLE}\n{LEGEND}")
    try:
        for experiment, rows in filter(lambda plan: plan[1], plans):
            count = trials or (experiment.trials if full else experiment.small_trials)
            done: list[Row] = []
            try:
                with progress_bar(progress) as show:
                    for row in rows:
                        seeds = _seeds(experiment, len(done), len(rows), count, show)
                        done.append(measured(experiment, row, seeds, full=full))
            finally:
                results.append(_result(experiment, count, done))
                if not as_json:
                    title = f"{experiment.name}. {experiment.title}; {counted(count, 'trial')}."
                    say("\n".join(["", title, *table_lines(done)]))
    except KeyboardInterrupt:
        tell("Interrupted. The rows that were finished are shown.")
        raise click.exceptions.Exit(EXIT_INTERRUPTED) from None
    finally:
        if as_json:
            say(json.dumps({"paper": paper, "full": full, "experiments": results}))
    if not full:
        rest = f", and {', '.join(left_out)}" if left_out else ""
        tell(f"This was a small run. --full has the paper's sizes, trials and time limits{rest}.")
    if module.NOT_RERUN:
        tell(module.NOT_RERUN)


def _seeds(
    experiment: Experiment, row: int, rows: int, trials: int, show: Callable[[str, float], None]
) -> Iterator[int]:
    for seed in range(trials):
        place = f"row {row + 1} of {rows}, trial {seed + 1} of {trials}"
        show(f"{experiment.name}, {place}", (row + seed / trials) / rows)
        yield seed


def _result(experiment: Experiment, trials: int, rows: list[Row]) -> dict[str, Any]:
    listed = [
        {
            "setting": row.setting,
            "ours": {name: x if math.isfinite(x) else None for name, x in row.ours.items()},
            "published": {name: float(text) for name, text in row.published.items()},
            "not_run": row.refusal,
        }
        for row in rows
    ]
    return {"name": experiment.name, "title": experiment.title, "trials": trials, "rows": listed}
