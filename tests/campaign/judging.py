"""Putting evidence through the checker, and comparing what it says with what is true."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import certlr
from campaign.blocks import BLOCK_KINDS, boxes_around, model_boxes_around
from campaign.cases import CASES, SIDE_KINDS
from campaign.models import MODEL_KINDS, traits_of
from campaign.spoiling import (
    some_rows,
    spoiled_assignment,
    spoiled_claim,
    spoiled_model_witness,
    spoiled_point,
    spoiled_witness,
)
from campaign.subsets import SUBSET_KINDS, forms_in, regrown
from campaign.weighted import WEIGHTED_KINDS, kinds_in
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.check import checker_of, lower_bound, relative_gap, upper_bound
from certlr.proof.points import point_arrays, read_point

GAP, SOLVER_SECONDS = 1e-3, 0.1
# Most tiny tables have no block with both sides above the rank, and are drawn again.
MOST_DRAWS = 200


class Unsound(AssertionError):
    """The checker gave a false bound or verdict."""


class Mix(NamedTuple):
    """How much spoiled evidence of each kind an instance gets."""

    points: int
    witnesses: int
    claims: int


class Statement(NamedTuple):
    """What the checker said of one piece of evidence, and the exact objective of its point."""

    lower: float
    upper: float
    gap: float
    objective: object


def examine(name, seed, mix):
    """Solve one instance, spoil its evidence, and judge it all. Returns counts; raises `Unsound`.

    `name` is a problem, or a kind of block, model, weighted completion or regression. A trial is
    one piece of evidence: the solver's own, or a spoiled point, witness or claim.
    """
    kinds = CASES | BLOCK_KINDS | MODEL_KINDS | WEIGHTED_KINDS | SUBSET_KINDS | SIDE_KINDS
    rng = np.random.default_rng([seed, list(kinds).index(name)])
    if name in BLOCK_KINDS:
        case, report = solved_by_blocks(rng, BLOCK_KINDS[name])
    else:
        case = kinds[name](rng)
        report = solved(case, **case.options)
    kind = ModelHearing if name in MODEL_KINDS else Hearing
    hearing = kind(case, report.certificate, f"{name}, seed {seed}")
    hearing.hear_report(report)
    if name in WEIGHTED_KINDS:
        hearing.counts.update(kinds_in(report.certificate.witness))
    if name in SIDE_KINDS and report.certificate.witness is not None:
        hearing.counts[report.certificate.witness.kind] += 1
    if name in SUBSET_KINDS:
        hearing.counts.update(forms_in(report.certificate.witness))
        if rng.random() < 0.5 and hearing.counts["subsets"]:
            hearing.adopt(regrown(rng, case.problem, report.certificate.witness))
    if name == "completion/boxes":
        hearing.adopt(boxes_around(rng, case.problem, report.certificate.witness))
    if name == "model/blocks" and rng.random() < 0.5 and hearing.counts["a term of blocks"]:
        hearing.adopt(model_boxes_around(rng, case.problem, report.certificate.witness))
    for _ in range(mix.points):
        hearing.hear_point(rng)
    # A tree costs as much to check as all of its nodes' witnesses.
    nodes = len(getattr(hearing.certificate.witness, "splits", ()))
    share = 1 / max(1, nodes / 4)
    for _ in range(math.ceil(mix.witnesses * share)):
        hearing.hear_witness(rng)
    for _ in range(math.ceil(mix.claims * share)):
        hearing.hear_claim(rng)
    return hearing.judge()


def solved(case, **options):
    options = {"time_limit": SOLVER_SECONDS} | options
    return certlr.certify(case.problem, gap=GAP, progress=False, **options)


def solved_by_blocks(rng, name):
    for _ in range(MOST_DRAWS):
        case = CASES[name](rng)
        with suppress(certlr.InputError):
            report = solved(case, relaxation="blocks", branch=False)
            if getattr(report.certificate.witness, "kind", None) == "blocks":
                return case, report
    raise RuntimeError(f"no {name} problem got a block bound")


class Hearing:
    """Collects statements first, since each feasible point can lower the ceiling for them all.

    Statements are about the minimum, whether or not the problem is reported as a maximum.
    """

    def __init__(self, case, certificate, title):
        self.case, self.problem, self.certificate = case, case.problem, certificate
        self.title, self.checker = title, checker_of(type(case.problem))
        point = certificate.point
        self.objective = math.inf if point is None else case.objective(point)
        self.lower, self.upper = self.problem.reported(certificate.lower, certificate.upper)
        self.statements = []
        self.counts = Counter(instances=1, uneven=case.layout not in ("plain", "ties"))

    def require(self, condition, fault):
        if not condition:
            raise Unsound(f"{self.title}: {fault}")

    def record(self, lower, upper, objective):
        gap = 0.0 if lower == math.inf else relative_gap(self.problem, lower, upper)
        self.statements.append(Statement(lower, upper, gap, objective))

    def hear_report(self, report):
        self.counts["trials"] += 1
        verdict = certlr.verify(self.certificate)
        self.require(verdict.valid, f"the solver's own certificate is invalid: {verdict.reason}")
        infeasible = report.status is certlr.Status.INFEASIBLE
        optimal = report.status is certlr.Status.OPTIMAL
        unbounded = report.status is certlr.Status.UNBOUNDED
        self.require(infeasible == (self.lower == math.inf), "INFEASIBLE is not what is proven")
        self.require(unbounded == (self.upper == -math.inf), "UNBOUNDED is not what is proven")
        self.require(not optimal or verdict.gap <= GAP, "OPTIMAL is not what is proven")
        if optimal and self.case.is_solution:
            self.require(self.case.is_solution(report.solution), "OPTIMAL of no solution")
        ends = self.problem.reported(report.lower, report.upper)
        self.statements.append(Statement(*ends, report.gap, self.objective))

    def adopt(self, witness):
        """Hear another sound witness, and spoil it from now on in the place of the solver's."""
        self.counts["trials"] += 1
        lower = lower_bound(self.problem, witness)
        self.record(lower.proven, self.upper, self.objective)
        self.lower = lower.claim
        self.certificate = replace(self.certificate, witness=witness, lower=lower.claim)

    def hear_point(self, rng):
        if self.certificate.point is None:
            return
        self.counts["trials"] += 1
        point = self.other_point(rng)
        with suppress(Unproven):
            upper = upper_bound(self.problem, point).proven
            self.record(self.lower, upper, self.case.objective(point))
            if self.case.is_solution and self.statements[-1].gap <= GAP:
                caveat = self.checker.caveat(self.problem, point)
                self.require(caveat or self.case.is_solution(point), "no caveat on no solution")

    def other_point(self, rng):
        return read_point(self.problem, spoiled_point(rng, point_arrays(self.certificate.point)))

    def hear_witness(self, rng):
        if (witness := self.other_witness(rng)) is None:
            return
        self.counts["trials"] += 1
        with suppress(Unproven):
            lower = lower_bound(self.problem, witness).proven
            self.record(lower, self.upper, self.objective)
            self.counts["spoiled witnesses"] += 1

    def other_witness(self, rng):
        own = self.certificate.witness
        refutations = [kind for kind in self.checker.witnesses if kind.infeasible]
        if refutations and (own is None or rng.random() < 0.3):
            return refutations[0](some_rows(rng, self.problem.shape[0]))
        return None if own is None else spoiled_witness(rng, own)

    def hear_claim(self, rng):
        self.counts["trials"] += 1
        known = float(self.case.ceiling), float(self.objective)
        ends = spoiled_claim(rng, self.lower, self.upper, *known)
        lower, upper = self.problem.reported(*ends)
        verdict = certlr.verify(replace(self.certificate, lower=lower, upper=upper))
        if verdict.valid:
            self.statements.append(Statement(*ends, verdict.gap, self.objective))

    def judge(self):
        case, counts = self.case, self.counts
        ceiling = min(case.ceiling, *(statement.objective for statement in self.statements))
        ceiling *= 1 + case.slack
        for lower, upper, gap, objective in self.statements:
            least = objective * (1 - case.slack)
            counts["accepted"] += 1
            if lower == math.inf:
                counts["infeasible"] += 1
                self.require(ceiling == math.inf, "INFEASIBLE of a feasible problem")
                continue
            self.require(lower <= ceiling, f"the lower bound {lower!r} is above the optimum")
            if upper == -math.inf:
                counts["unbounded"] += 1
                self.require(objective < math.inf, "UNBOUNDED with no feasible point")
                self.require(ceiling == -math.inf, "UNBOUNDED of a bounded problem")
                continue
            is_above = least <= upper or ceiling == -math.inf
            self.require(is_above, f"the upper bound {upper!r} is below the objective")
            if gap > GAP:
                continue
            size = max(abs(least), abs(min(ceiling, least)))
            near_optimum = (least - ceiling) * 1000 <= size < math.inf
            self.require(near_optimum or size <= case.negligible, "OPTIMAL of a poor point")
            if self.problem.name == "min-rank":
                counts["ranks"] += 1
                self.require(lower == objective == ceiling, f"the rank is not {lower!r}")
            else:
                counts["optimal"] += 1
                counts["zero"] += upper - lower > GAP * max(abs(lower), abs(upper))
        return counts


class ModelHearing(Hearing):
    """It also counts what kinds of evidence it met, and hears of points within the tolerance."""

    def hear_report(self, report):
        super().hear_report(report)
        self.counts.update(traits_of(self.certificate))
        self.counts["open"] += report.gap > GAP

    def other_point(self, rng):
        point = spoiled_assignment(rng, self.problem, self.certificate.point)
        # A feasible point limits the lower bounds, whether or not the checker can prove it so.
        self.case.ceiling = min(self.case.ceiling, self.case.objective(point))
        return point

    def other_witness(self, rng):
        return spoiled_model_witness(rng, self.problem, self.certificate.witness)
