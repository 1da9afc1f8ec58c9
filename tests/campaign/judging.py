"""Putting evidence through the checker, and comparing what it says with what is true."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import certlr
from campaign.blocks import BLOCK_KINDS, boxes_around
from campaign.cases import CASES
from campaign.spoiling import some_rows, spoiled_claim, spoiled_point, spoiled_witness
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

    `name` is a problem, or one of `BLOCK_KINDS`. A trial is one piece of evidence: the solver's
    own, or a spoiled point, witness or claim.
    """
    rng = np.random.default_rng([seed, [*CASES, *BLOCK_KINDS].index(name)])
    if name in BLOCK_KINDS:
        case, report = solved_by_blocks(rng, BLOCK_KINDS[name])
    else:
        case = CASES[name](rng)
        report = solved(case)
    hearing = Hearing(case, report.certificate, f"{name}, seed {seed}")
    hearing.hear_report(report)
    if name == "completion/boxes":
        hearing.adopt(boxes_around(rng, case.problem, report.certificate.witness))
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
    return certlr.certify(
        case.problem, gap=GAP, time_limit=SOLVER_SECONDS, progress=False, **options
    )


def solved_by_blocks(rng, name):
    for _ in range(MOST_DRAWS):
        case = CASES[name](rng)
        with suppress(certlr.InputError):
            report = solved(case, relaxation="blocks", branch=False)
            if getattr(report.certificate.witness, "kind", None) == "blocks":
                return case, report
    raise RuntimeError(f"no {name} problem got a block bound")


class Hearing:
    """Collects statements first, since each feasible point can lower the ceiling for them all."""

    def __init__(self, case, certificate, title):
        self.case, self.problem, self.certificate = case, case.problem, certificate
        self.title, self.checker = title, checker_of(type(case.problem))
        point = certificate.point
        self.objective = math.inf if point is None else case.objective(point)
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
        self.require(infeasible == (verdict.lower == math.inf), "INFEASIBLE is not what is proven")
        self.require(not optimal or verdict.gap <= GAP, "OPTIMAL is not what is proven")
        if optimal and self.case.is_solution:
            self.require(self.case.is_solution(report.solution), "OPTIMAL of no solution")
        self.statements.append(Statement(report.lower, report.upper, report.gap, self.objective))

    def adopt(self, witness):
        """Hear another sound witness, and spoil it from now on in the place of the solver's."""
        self.counts["trials"] += 1
        lower = lower_bound(self.problem, witness)
        self.record(lower.proven, self.certificate.upper, self.objective)
        self.certificate = replace(self.certificate, witness=witness, lower=lower.claim)

    def hear_point(self, rng):
        if self.certificate.point is None:
            return
        self.counts["trials"] += 1
        arrays = point_arrays(self.certificate.point)
        point = read_point(self.checker.point_type, spoiled_point(rng, arrays))
        with suppress(Unproven):
            upper = upper_bound(self.problem, point).proven
            self.record(self.certificate.lower, upper, self.case.objective(point))
            if self.case.is_solution and self.statements[-1].gap <= GAP:
                caveat = self.checker.caveat(self.problem, point)
                self.require(caveat or self.case.is_solution(point), "no caveat on no solution")

    def hear_witness(self, rng):
        own = self.certificate.witness
        refutations = [kind for kind in self.checker.witnesses if kind.infeasible]
        if refutations and (own is None or rng.random() < 0.3):
            witness = refutations[0](some_rows(rng, self.problem.shape[0]))
        elif own is not None:
            witness = spoiled_witness(rng, own)
        else:
            return
        self.counts["trials"] += 1
        with suppress(Unproven):
            lower = lower_bound(self.problem, witness).proven
            self.record(lower, self.certificate.upper, self.objective)
            self.counts["spoiled witnesses"] += 1

    def hear_claim(self, rng):
        self.counts["trials"] += 1
        own, known = self.certificate, (float(self.case.ceiling), float(self.objective))
        lower, upper = spoiled_claim(rng, own.lower, own.upper, *known)
        verdict = certlr.verify(replace(own, lower=lower, upper=upper))
        if verdict.valid:
            self.statements.append(Statement(lower, upper, verdict.gap, self.objective))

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
            self.require(least <= upper, f"the upper bound {upper!r} is below the objective")
            if gap > GAP:
                continue
            near_optimum = least * 999 <= ceiling * 1000 < math.inf
            self.require(near_optimum or least <= case.negligible, "OPTIMAL of a poor point")
            if self.problem.name == "min-rank":
                counts["ranks"] += 1
                self.require(lower == objective == ceiling, f"the rank is not {lower!r}")
            else:
                counts["optimal"] += 1
                counts["zero"] += lower < (1 - GAP) * upper
        return counts
