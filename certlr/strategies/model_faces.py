"""A bound from facial reduction, for a model whose multipliers have no interior."""

import math
from dataclasses import replace

from certlr.engine.loop import follow
from certlr.engine.run import Run
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.conic.faces import on_faces
from certlr.strategies.model_parts import ModelRun
from certlr.working.conic import WorkingModel
from heuristics.iterates import Evidence
from relaxations.conic import convex
from relaxations.conic.faces import whole_bases


def lacks_a_bound(run: ModelRun) -> bool:
    is_open = run.lower == -math.inf and math.isfinite(run.upper)
    return is_open and bool(run.problem.cones.sides) and not run.loss.has_limits


def bound_on_a_face(run: ModelRun) -> None:
    run.begin("facial reduction", 1.0)
    squares = list(run.problem.cones.semidefinite())
    if (bases := whole_bases(run.loss, squares, run.context.budget.remaining / 2)) is None:
        return
    try:
        relaxed = on_faces(run.problem, bases)
    except Unproven:
        return
    settings = replace(run.settings, time_limit=math.inf, checkpoint=None)
    inner: ModelRun = Run(WorkingModel(relaxed), settings, within=run.context.budget)
    inner.begin("solving", 1.0)
    follow(inner, convex.prove(inner.loss, inner.context, settings.conic))
    if inner.evidence is not None and inner.evidence.kind == "multipliers":
        named = {f"basis{at}": basis for at, basis in enumerate(bases)}
        run.offer_witness(Evidence("face", {**inner.evidence.fields, **named}))
