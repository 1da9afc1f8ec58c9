"""Support and subspace branching against enumeration and multi-start search."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from forgery import shaken
from oracles import completion_optimum, corrupted_table, random_table, split_optimum

import certlr
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.bounds.pattern import SubspaceTree
from certlr.proof.bounds.subspace import CHARTS, Subspaces
from certlr.proof.check import lower_bound
from certlr.working.ratios import GuidedRatios
from relaxations.blocks import families


@pytest.mark.parametrize(("side", "rank"), [(2, 1), (4, 1), (4, 2), (5, 3), (5, 4)])
def test_every_subspace_lies_in_a_region_and_meets_its_cuts(side, rank):
    rng = np.random.default_rng(side * rank)
    for _ in range(20):
        spaces = Subspaces(side, rank, rng.standard_normal((2, side)))
        vectors = np.linalg.qr(rng.standard_normal((side, rank)))[0]
        coordinates, region = spaces.basis.centre @ vectors, spaces.root
        chart = np.argmax([abs(np.linalg.det(coordinates[list(c)])) for c in spaces.charts])
        while not spaces.decided(region):
            halves = [half[0] for half in spaces.split(region[None], np.array([CHARTS]))]
            region = next(half for half in halves if half[0] <= chart < half[1])
        inside, outside, _ = spaces.chart(region)
        slopes = (coordinates[outside] @ np.linalg.inv(coordinates[inside])).ravel()
        for code in rng.integers(1, spaces.dimension + 1, 12):
            halves = [half[0] for half in spaces.split(region[None], np.array([code]))]
            boxes = [half[2:].reshape(2, -1) for half in halves]
            region = halves[
                [((low <= slopes) & (slopes <= high)).all() for low, high in boxes].index(True)
            ]
            rows, weights, limits = (part.centre for part in spaces.cuts(region))
            images = rows @ vectors
            assert (weights @ (images**2).sum(axis=1) <= limits + 1e-12).all()
            for cut in weights[: side - rank]:
                assert np.linalg.eigvalsh((images.T * cut) @ images)[-1] <= 1e-12


@pytest.fixture(autouse=True)
def without_blocks(monkeypatch):
    """They would close nearly every instance here at the root."""
    monkeypatch.setattr(families, "MAX_CELLS", 0)


def open_at_the_root(make, least):
    for seed in range(1000):
        problem = make(np.random.default_rng(seed))
        if certlr.certify(problem, branch=False).gap > least:
            return problem
    raise AssertionError("every instance closes at the root")


def spoiled_bounds(report):
    rng, good = np.random.default_rng(0), report.certificate.witness
    few = np.flatnonzero(np.cumsum(good.splits >= 0) <= 12)
    for _ in range(6):
        for change in (
            {"witnesses": shaken(rng, good.witnesses)},
            {"uses": np.where(np.isin(np.arange(len(good.uses)), few), 0, good.uses)},
            {"reflections": None if good.reflections is None else shaken(rng, good.reflections)},
        ):
            with suppress(Unproven):
                yield lower_bound(report.problem, replace(good, level=None, **change)).proven


@pytest.mark.parametrize(
    ("shape", "rank", "weights"),
    [
        ((6, 4), 1, {"ridge": 0.02}),
        ((6, 3), 1, {"nuclear": 0.2}),
        ((6, 3), 2, {"ridge": 0.01}),
        ((3, 6), 1, {"ridge": 0.01, "nuclear": 0.05}),
    ],
)
def test_completion_closes_by_subspace_branching(shape, rank, weights):
    def make(rng):
        table = random_table(rng, *shape, rank=rank, noise=0.7, missing=0.3)
        return certlr.MatrixCompletion(table, rank, **weights)

    problem = open_at_the_root(make, 0.03)
    report = certlr.certify(problem, gap=1e-3, branch=True)
    optimum = completion_optimum(problem.data.dense(), rank, **weights, starts=20)
    assert (report.status, report.nodes > 0) == ("OPTIMAL", True)
    assert max([report.lower, *spoiled_bounds(report)]) <= optimum
    assert certlr.verify(report.certificate).valid


@pytest.mark.parametrize(
    ("ridges", "missing"), [((0.3, 0.3), 0), ((0.02, 0.1), 0), ((0.1, 1), 0.15), ((0, 0.05), 0)]
)
def test_sparse_plus_low_rank_closes(ridges, missing):
    def make(rng):
        table = corrupted_table(rng, 4, 3, missing=missing)
        return certlr.SparsePlusLowRank(
            table, 1, 2, low_rank_ridge=ridges[0], sparse_ridge=ridges[1]
        )

    problem = open_at_the_root(make, 0.05)
    report, optimum = (
        certlr.certify(problem, branch=True),
        split_optimum(problem.data.dense(), 1, 2, *ridges),
    )
    assert report.status == "OPTIMAL"
    assert report.upper == pytest.approx(optimum, rel=1e-4)
    assert max([report.lower, *spoiled_bounds(report)]) <= optimum


@pytest.mark.parametrize("solver", ["structured", "clarabel"])
@pytest.mark.parametrize("relaxation", ["perspective", "split"])
def test_each_relaxation_and_solver_can_bound_the_nodes(relaxation, solver):
    table = corrupted_table(np.random.default_rng(1), 4, 4)
    problem = certlr.SparsePlusLowRank(table, 1, 3, low_rank_ridge=0.5, sparse_ridge=0.2)
    options = {"relaxation": relaxation, "solver": solver}
    root, searched = (
        certlr.certify(problem, **options, **more) for more in ({}, {"node_limit": 15})
    )
    assert (root.nodes, searched.nodes > 0) == (0, True)
    assert root.lower < searched.lower <= split_optimum(table, 1, 3, 0.5, 0.2, starts=2)


def test_a_narrow_integer_type_does_not_change_what_a_split_means(monkeypatch):
    problem, seen = certlr.MatrixCompletion(np.arange(101.0)[None], 1), []
    monkeypatch.setattr(
        Subspaces, "split", lambda _, regions, codes: seen.append(codes) or (regions,) * 2
    )
    nodes = np.array([[100, -1, -1], [-1, -1, -1]], dtype=np.int8)
    shared = (True, np.arange(101), np.array([-1]), 1, np.zeros((0, 101)))
    lower_bound(problem, SubspaceTree(*nodes, np.zeros((0, 302)), None, *shared))
    assert (seen[0] + 100).tolist() == [200]


@pytest.mark.parametrize("width", [2, 3, 4, 5])
def test_a_box_of_ratios_never_exceeds_the_loss_inside_it(width):
    rng = np.random.default_rng(width)
    table = np.vstack([random_table(rng, 9, width, rank=1, missing=0.4), np.ones(width)])
    problem = certlr.MatrixCompletion(table, 1)
    rules, working, count = GuidedRatios(problem), problem.working.dense(), 3000
    radii = 2.0 ** -rng.integers(0, 8, (count, 1)) * rng.random((count, width - 1))
    centres, charts = (
        (1 - radii) * rng.uniform(-1, 1, radii.shape),
        rng.integers(len(rules.orders), size=count),
    )
    bounds = rules.examine(np.column_stack([charts, charts + 1, centres - radii, centres + radii]))[
        0
    ].low
    least = np.full(count, np.inf)
    for _ in range(30):
        ratios, vectors = (
            centres + radii * rng.uniform(-2, 2, radii.shape).clip(-1, 1),
            np.zeros((count, width)),
        )
        np.put_along_axis(
            vectors, rules.orders[charts], np.cumprod(np.insert(ratios, 0, 1, axis=1), axis=1), 1
        )
        explained = (vectors @ np.nan_to_num(working).T) ** 2 / (vectors**2 @ ~np.isnan(working).T)
        least = np.minimum(least, np.nansum(working**2) - explained.sum(axis=1))
    assert (bounds <= least).all()
    assert np.median(bounds / least) > 0.9


def test_rank_one_without_a_penalty_closes_by_ratios():
    def make(rng):
        return certlr.MatrixCompletion(random_table(rng, 6, 4, rank=1, noise=0.7, missing=0.3), 1)

    problem = open_at_the_root(make, 0.05)
    report = certlr.certify(problem, gap=1e-3, branch=True)
    assert (report.status, report.certificate.witness.kind) == ("OPTIMAL", "ratios")
    assert report.lower <= completion_optimum(problem.data.dense(), 1, starts=20)
