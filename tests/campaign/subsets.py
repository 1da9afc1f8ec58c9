"""Regressions with every option and with dependent columns, whose optimum is enumerated exactly."""

import math
from dataclasses import replace

import numpy as np
import subset_oracles as oracles
from oracles import exact

from campaign.cases import Case
from campaign.tables import pick, random_scale

SECONDS, MOST_NODES = 5.0, 200
DEPENDENT = oracles.duplicate, oracles.codes, oracles.whole_sum, oracles.rounded_sum
UNEVEN = oracles.scales, oracles.timestamps


def case_of(rng, flaws, options=None, **settings):
    flaw = pick(rng, *flaws)
    problem = oracles.random_problem(rng, flaw, **settings)
    if problem.bounds is None:
        scale = random_scale(rng) ** 0.5
        ridge = problem.ridge * (1 if problem.standardize else scale**2)
        scaled = {"matrix": problem.matrix * scale, "target": problem.target * scale}
        problem = replace(problem, **scaled, ridge=ridge)
    known = oracles.Exact(problem)

    def objective(point):
        used = sorted({*np.flatnonzero(point), *problem.include})
        low, high = (-math.inf, math.inf) if problem.bounds is None else problem.bounds[:, used]
        is_within = ((low <= point[used]) & (point[used] <= high)).all()
        return known.objective(point) if is_within and len(used) <= problem.sparsity else math.inf

    rows, weights = problem.counted_rows
    negligible = exact(problem.target[rows]) ** 2 @ exact(weights) / 10**22
    options = {"time_limit": SECONDS, "node_limit": MOST_NODES} | (options or {})
    return Case(problem, flaw.__name__, objective, known.optimum(), negligible, options=options)


def residual(rng):
    """Wide problems have this form at every node, and others at the root."""
    options = pick(rng, {}, {"relaxation": "perspective", "branch": False, "node_limit": None})
    return case_of(rng, oracles.FLAWS, options, rows="few", ridge=pick(rng, 1e-3, 1, 30))


def centre(rng):
    options = {"relaxation": "diagonal", "branch": False, "node_limit": None}
    return case_of(rng, [oracles.plain, *UNEVEN], options, rows="many")


def shifts(rng):
    """A node has a witness of its own only if it has at least three places left."""
    sizes = pick(rng, {"most_columns": 6}, {"most_columns": 10, "bounds": None})
    flaws = [oracles.plain, oracles.near_copy, *UNEVEN]
    return case_of(rng, flaws, rows="many", sparsity=3, **sizes)


def relations(rng):
    sizes = {"sparsity": pick(rng, 2, 3, 4), "ridge": 0, "most_columns": 6}
    return case_of(rng, [*DEPENDENT, oracles.other_unit], rows="many", **sizes)


SUBSET_KINDS = {f"subsets/{make.__name__}": make for make in (residual, centre, shifts, relations)}


def forms_in(witness):
    if getattr(witness, "kind", None) != "subsets":
        return []
    return ["subsets", witness.form, *["relations"] * bool(len(witness.members))]


def regrown(rng, problem, witness):
    """Any splits, with the solver's witnesses at any nodes, and perhaps with made-up relations."""
    width, splits, waiting = problem.shape[1], [], 1
    while waiting:
        is_split = len(splits) < 25 and rng.random() < 0.7
        splits.append(rng.integers(width) if is_split else -1)
        waiting += 1 if is_split else -1
    if witness.form == "shifts":  # The solver seldom needs any on so few columns.
        made_up = np.hstack([0.1 * rng.normal(size=(5, width)), rng.random((5, width)) ** 3])
        witness = replace(witness, witnesses=np.vstack([witness.witnesses, made_up]))
    uses = rng.integers(-1, len(witness.witnesses), len(splits))
    changes = {"splits": np.array(splits), "uses": uses, "level": pick(rng, None, witness.level)}
    if problem.ridge == 0 and rng.random() < 0.5:
        members = np.array([rng.permutation(width)[:3] for _ in range(3)])
        factors = rng.choice([-2, -1, 1, 0.3], members.shape)
        members[0, 0], factors[0, 0] = width, 1
        changes |= {"members": members, "factors": factors}
    return replace(witness, **changes)
