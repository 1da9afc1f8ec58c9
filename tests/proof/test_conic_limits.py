"""The witnesses for a model's limits on nonzeros and on ranks."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from blurring import blurred_results
from campaign.conic import Rational, form
from conic_witnesses import LOOSE, bound, require_tight

import certlr
from certlr.problems.cones import Cones
from certlr.problems.conic import Limit
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.bounds.tree import FREE, IN, OUT
from certlr.proof.check import Bound, lower_bound
from certlr.proof.conic import contained
from certlr.proof.conic.boxes import PARTS, BoxTree
from certlr.proof.conic.ranks import RankTerm
from certlr.proof.conic.separable import NEGATIVE, POSITIVE
from certlr.proof.conic.tree import SupportTree

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

NEARLY = 1 - 1e-12
NONE = np.zeros(0, np.int64)


def nearest(targets, most, minimum=0.0, matrix=(), shift=()):
    """‖x − targets‖² − 100, which has no floor."""
    limits = (Limit(np.arange(len(targets)), most, minimum),)
    terms = {"quadratic": np.eye(len(targets)), "constant": np.dot(targets, targets) - 100.0}
    return form(-2.0 * np.array(targets), matrix, shift, cardinalities=limits, **terms)


def tree(problem, splits, *, node=None, level=None, curvature=NEARLY):
    """Every node has the same witness."""
    (height, width), kept = problem.shape, np.arange(problem.cones.inequalities)
    node = np.append(0, np.full(width + height + 1, 0.0)) if node is None else node
    shared = np.full(width, curvature), np.zeros(0), False, kept
    return SupportTree(
        np.array(splits), np.zeros(len(splits), int), np.array([node], float), level, *shared
    )


def proven(problem, witness):
    return lower_bound(problem, witness).proven


@pytest.mark.parametrize(
    ("problem", "price"),
    [
        (nearest([3, -2, 1], 1), 5),
        (nearest([3, -2, 1], 2), 2),
        (nearest([3, -2, 1], 3), -5),
        (nearest([3, -2, 1], 0), 0),
        (nearest([3, -2, 1], 3, 2.5), 0),
        (nearest([3, -2, 1], 3, 0.0, [[0, 0, 1], [0, -1, 0]], [-4, -5]), 0),
    ],
)
def test_a_price_keeps_the_largest_gains(problem, price):
    given = {"centre": [1, -1, 0.5], "curvatures": [NEARLY] * 3, "prices": [price]}
    require_tight(lambda: bound(problem, **given), Rational(problem).optimum())


def test_a_cost_whose_lower_end_overflows_is_no_bound():
    """The cost at zero is the most negative float, and any other choice has no least cost."""
    problem = form([1], cardinalities=(Limit(np.arange(1), 1),))
    for steps in range(0, 40, 2):
        with pytest.raises(Unproven):
            bound(problem, centre=[np.finfo(float).max - steps * 2.0**971])


@pytest.mark.parametrize(
    "splits", [[0, 1, -1, -1, -1], [1, 0, -1, -1, 0, -1, -1], [0, 2, 0, 1, -1, -1, -1, -1, -1]]
)
def test_a_tree_stays_below_the_optimum(splits):
    problem = nearest([3, -2, 1], 1)
    assert -100.01 < proven(problem, tree(problem, splits)) <= -95


def test_a_whole_tree_reaches_the_optimum():
    problem = nearest([3, -2, 1], 1)
    require_tight(lambda: proven(problem, tree(problem, [0, -1, -1])), -95)


@pytest.mark.parametrize("level", [-99.5, -97.0, -92.0, 1e265])
def test_an_entry_is_fixed_only_if_its_other_choice_reaches_the_level(level):
    problem = nearest([3, -2, 0.25], 3, 2.0)
    rules, least = tree(problem, [-1], level=level).rules(problem), -100 + 1 / 16
    _, narrowed = rules.bound(rules.root[None], np.zeros((1, rules.witness_size)))
    rises = zip([9, 4, 3], [IN, IN, OUT], strict=True)
    assert narrowed[0].tolist() == [way if least + rise > level else FREE for rise, way in rises]


@pytest.mark.parametrize("centre", [0.0, 1.0, 9.0])
@pytest.mark.parametrize("targets", [[3, 0], [0.25, 0]])
def test_coarse_rounding_fixes_no_entry(targets, centre):
    problem = nearest(targets, 2, 2.0)
    other = -100 + (9 if targets[0] == 3 else 1.75**2)
    rules = tree(problem, [-1], level=other + 1e-6).rules(problem)

    def first_entry():
        return rules.bound(rules.root[None], np.array([[0, centre, 0, 0]]))[1][0, 0]

    assert set(blurred_results(first_entry)) == {FREE}


def test_a_split_by_sign_needs_an_entry_that_is_in():
    problem = nearest([3, -2], 2, 1.0)
    rules, states = tree(problem, [-1]).rules(problem), [IN, FREE, OUT, POSITIVE]
    regions = np.array([[FREE, state] for state in states], np.int8)
    below, above = rules.split(regions, np.full(4, 3))
    assert below.tolist() == [[FREE, state] for state in (NEGATIVE, *states[1:])]
    assert above.tolist() == [[FREE, state] for state in (POSITIVE, *states[1:])]
    regions = np.array([[NEGATIVE, NEGATIVE], [POSITIVE, POSITIVE], [IN, OUT]], np.int8)
    bounds, _ = rules.bound(regions, np.zeros((3, rules.witness_size)))
    assert bounds.centre == pytest.approx([-84, -91, -96])


def test_a_tree_of_empty_leaves_proves_infeasibility():
    crowded = nearest([0, 0], 1, 0.0, np.eye(2), [-1, -1])
    assert proven(crowded, tree(crowded, [0, -1, -1])) == math.inf
    assert proven(crowded, tree(crowded, [0, -1, -1], level=5.0)) == 5


@pytest.mark.parametrize(("apart", "is_empty"), [(1.0, True), (1.99e-8, False)])
def test_a_flagged_node_must_prove_its_region_empty(apart, is_empty):
    problem = nearest([0, 0], 2, 0.0, [[1, 1], [-1, -1]], [0, -apart])
    flagged = tree(problem, [-1], node=[1, 0.5, 0.25, 1, 1, 0])
    assert (math.inf in blurred_results(lambda: proven(problem, flagged), 0.5)) == is_empty


def test_each_flagged_node_of_a_batch_has_its_own_multipliers():
    problem = nearest([0, 0], 2, 0.0, [[1, 1], [-1, -1]], [0, -1])
    rules = tree(problem, [-1]).rules(problem)
    nodes = np.array([[1.0, 0, 0, dual, dual, 0] for dual in (0, 1, 0)])
    bounds, _ = rules.bound(np.tile(rules.root, (3, 1)), nodes)
    assert (bounds.low > 0).tolist() == [False, True, False]


def test_a_bound_is_never_raised_to_the_largest():
    limits = (Limit(np.arange(1), 1),)
    problem = form([0], [[1]], [-0.999e75], quadratic=[[1e100]], cardinalities=limits)
    witness = tree(problem, [-1], curvature=NEARLY * 1e100)
    require_tight(lambda: proven(problem, witness), 0.998001e250, leeway=1e244)


def test_a_huge_bound_is_not_infeasibility():
    problem = form(
        [0], [[1]], [-1e90], quadratic=[[1e100]], cardinalities=(Limit(np.arange(1), 1),)
    )
    assert proven(problem, tree(problem, [-1], curvature=0.5e100)) == pytest.approx(1e250)


def test_a_node_is_corrected_and_one_that_fails_proves_nothing():
    limits = (Limit(np.arange(1), 1),)
    problem = form([3, 1], [[1, 1], [1, -1]], [-1, -1], cardinalities=limits)
    node = np.array([0, 0, 0, 2, 1, 0.0])
    assert proven(problem, tree(problem, [-1], node=node, curvature=0.0)) == pytest.approx(3)
    for at in range(1, 6):
        for wrong in (np.nan, np.inf, -1e308):
            spoiled = np.where(np.arange(6) == at, wrong, node)
            assert proven(problem, tree(problem, [-1], node=spoiled, curvature=0.0)) <= 3


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"splits": np.array([4, -1, -1])}, "does not exist"),
        ({"inequalities": np.array([1])}, "out of range"),
        ({"inequalities": np.array([0, 0])}, "more inequalities"),
        ({"curvatures": np.full(2, 1.1)}, "curvatures are not proven"),
    ],
)
def test_a_tree_outside_its_conditions(change, reason):
    problem = nearest([3, -2], 1, 0.0, [[1, 1]], [9])
    with pytest.raises(Unproven, match=reason):
        proven(problem, replace(tree(problem, [0, -1, -1]), **change))


CELLS, TARGETS = np.arange(4).reshape(2, 2), np.diag([3.0, 2])
RANKED = form(
    -4 * TARGETS.ravel(),
    quadratic=2 * np.eye(4),
    constant=26.0,
    ranks=(Limit(CELLS, 1),),
    feasibility=LOOSE,
)
TERM = RankTerm(np.full((2, 2), 2 - 1e-11), TARGETS)
CURVED = {"curvatures": [2 * NEARLY] * 4, "centre": [1, 2, -1, 0.5]}


def test_the_term_of_a_rank_pays_for_the_tolerance():
    centred = CURVED | {"centre": TARGETS.ravel()}
    require_tight(lambda: bound(RANKED, terms=(TERM,), **centred), 2 * (2 - 2 * LOOSE) ** 2)
    half = replace(TERM, weights=np.ones((2, 2)))
    require_tight(lambda: bound(RANKED, terms=(half,), **CURVED), (2 - 2 * LOOSE) ** 2)


def test_uneven_weights_count_as_the_least():
    term = replace(TERM, weights=np.array([[1.0, 1], [1.75, 0.25]]))
    require_tight(lambda: bound(RANKED, terms=(term,), **CURVED), (1 - 2 * LOOSE) ** 2)


def test_a_term_within_the_tolerance_of_the_rank_is_zero():
    term = RankTerm(np.ones((2, 2)), np.diag([3, LOOSE]))
    assert term.least(RANKED, RANKED.ranks[0]).low <= 0


def test_an_entry_in_two_cells_pays_for_both():
    problem = replace(RANKED, ranks=(Limit(np.array([[0, 1], [1, 3]]), 1),))
    with pytest.raises(Unproven, match="negative curvature"):
        bound(problem, terms=(TERM,), **CURVED)


def test_a_block_gives_the_bound_of_eckart_and_young():
    """Its cut is 0 at the best matrix, and leaves a hundredth of the curvature."""
    places = np.array([[2, 2]]), np.arange(2), np.arange(2)
    cuts = np.array([1, 0, 0, 1], "f4"), np.full(2, 0.995, "f4"), np.array([0.995 * 3], "f4")
    term = RankTerm(np.ones((2, 2)), np.diag([3.0, 3]), *places, *cuts)
    least = term.least(RANKED, RANKED.ranks[0]).low
    assert (0.9949 * 3 - 2 * LOOSE) ** 2 < least <= (3 - 2 * LOOSE) ** 2


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"weights": -TERM.weights}, "weight is negative"),
        ({"weights": np.ones(4)}, "weights has shape"),
        ({"targets": TARGETS * np.nan}, "targets holds NaN"),
        ({"shapes": np.array([[2, 2]])}, "rows must be an array"),
    ],
)
def test_a_term_outside_its_conditions(change, reason):
    with pytest.raises(Unproven, match=reason):
        bound(RANKED, terms=(replace(TERM, **change),), **CURVED)


def boxes(problem, splits):
    """Its nodes have no multipliers and no blocks."""
    node = np.zeros((1, problem.shape[0] + 8))
    shared = np.zeros(4), np.zeros(4), np.zeros(0), False, NONE.reshape(0, 2), NONE, NONE
    return BoxTree(np.array(splits), np.zeros(len(splits), int), node, None, *shared)


BOXED = form(
    [1, 0, 0, -2], np.vstack([np.eye(4), -np.eye(4)]), [1] * 4 + [3] * 4, ranks=RANKED.ranks
)


def test_boxes_cover_their_parent():
    witness = boxes(BOXED, [3 * PARTS + 16, -1, -1])
    rules = witness.rules(BOXED)
    below, above = rules.split(rules.root[None], witness.splits[:1])
    assert below[0] == pytest.approx([-1, -1, -1, -1, 3, 3, 3, 0], abs=1e-6)
    assert above[0] == pytest.approx([-1, -1, -1, 0, 3, 3, 3, 3], abs=1e-6)
    assert below[0, 7] == above[0, 3]
    assert rules.bound(below, witness.witnesses)[0].centre == pytest.approx([-1])
    require_tight(lambda: proven(BOXED, witness), Rational(BOXED).optimum())


def test_a_box_is_cut_within_the_range_of_its_own_entry():
    rules = boxes(BOXED, [-1]).rules(BOXED)
    below, _ = rules.split(np.array([[0.0, 0, 0, 4, 1, 1, 1, 8]]), np.array([3 * PARTS + 16]))
    assert below[0, 7] == 5


def test_a_box_takes_the_cuts_of_its_blocks():
    node = np.concatenate([np.ones(4), [3, 0, 0, 3], [1, 0, 0, 1], [0.995, 0.995, 0.995 * 3]])
    problem = replace(RANKED, linear=np.array([-12.0, 0, 0, -12]), constant=36.0)
    blocks = {"shapes": np.array([[2, 2]]), "rows": np.arange(2), "columns": np.arange(2)}
    given = {"witnesses": node[None], "curvatures": np.full(4, 2 * NEARLY)}
    least = proven(problem, replace(boxes(problem, [-1]), **blocks, **given))
    assert (0.9949 * 3 - 2 * LOOSE) ** 2 < least <= (3 - 2 * LOOSE) ** 2


@pytest.mark.parametrize(
    ("problem", "code", "reason"),
    [
        (BOXED, 4 * PARTS, "does not exist"),
        (RANKED, 32, "has no range"),
        (replace(BOXED, ranks=()), 32, "no limit on a rank"),
    ],
)
def test_boxes_outside_their_conditions(problem, code, reason):
    with pytest.raises(Unproven, match=reason):
        proven(problem, boxes(problem, [code, -1, -1]))


def table(width=4, **given):
    """A fit of the 2 × 2 matrix that the first four entries hold."""
    parts = {"squares": np.eye(4, width) * [[1], [-1], [1], [1]], "offsets": [-3, 1, 0, -2]}
    parts |= {"weights": [2, 2, 4, 2], "quadratic": np.diag([1.0, 3] + [2] * (width - 2))}
    parts |= {"ranks": RANKED.ranks, "constant": 5.0, "feasibility": LOOSE} | given
    return form(parts.pop("linear", np.zeros(width)), **parts)


#: The lower triangle of [[A, Yᵀ], [Y, B]], and the cost of its trace.
CONE, TRACE = np.eye(10)[[4, 5, 6, 0, 1, 7, 2, 3, 8, 9]], np.eye(10)[[4, 6, 7, 9]].sum(axis=0)
NUCLEAR = {"matrix": CONE, "shift": np.zeros(10), "cones": Cones(sides=(4,)), "linear": 3 * TRACE}
SPLIT = {"squares": np.hstack([np.eye(4)] * 2), "cardinalities": (Limit(np.arange(4, 8), 1),)}


def test_the_built_in_problem_within_a_model():
    found = contained.contained_in(table())
    assert (found.weight, found.ridge, found.problem.ridge, found.nuclear) == (2, 0.5, 0.5, 0)
    assert found.problem.data.values.tolist() == [3, 1, 0, 2]
    assert contained.contained_in(table(10, **NUCLEAR)).problem.nuclear == 3
    split = contained.contained_in(table(8, **SPLIT, quadratic=np.diag([1] * 4 + [4, 6] * 2)))
    assert (split.problem.low_rank_ridge, split.problem.sparse_ridge) == (0.5, 2)
    assert (split.problem.sparsity, split.outliers.tolist()) == (1, [[4, 5], [6, 7]])
    assert contained.contained_in(table(weights=[10] * 4)).ridge < Fraction(1, 10)


def test_a_table_with_a_gap_within_a_model():
    problem = table(squares=np.eye(4)[[3, 0, 1]], offsets=[-1, -2, -3], weights=[1] * 3)
    data = contained.contained_in(problem).problem.data
    expected = certlr.MatrixCompletion([[2, 3], [np.nan, 1]], 1).data
    for name, array in expected.arrays().items():
        assert np.array_equal(data.arrays()[name], array)


def test_a_cell_that_is_not_observed_has_no_outlier():
    fit = {"squares": SPLIT["squares"][:3], "offsets": [1, 2, 3], "weights": [1] * 3}
    assert contained.contained_in(table(8, **SPLIT | fit)).outliers.tolist() == [[4, 5], [6, -1]]


def test_a_regression_gives_its_claim_plus_the_constant(monkeypatch):
    monkeypatch.setattr(contained, "witness_for", lambda *_: None)
    monkeypatch.setattr(contained, "lower_bound", lambda *_: Bound(9.0, 8.0))
    fit = {"squares": [[1, 0], [0, 1], [1, 2]], "offsets": [9, -9, 4], "constant": 5.0}
    problem = form([0, 0], **fit, cardinalities=(Limit(np.arange(2), 1),))
    require_tight(lambda: proven(problem, contained.BuiltIn("", {})), 13)


def test_a_built_in_witness_is_restored_as_it_was_saved():
    restored = contained.BuiltIn.from_saved(contained.BuiltIn("tree", {"level": 1}).saved_fields())
    assert (restored.inner, restored.fields) == ("tree", {"level": 1})


def test_a_built_in_bound_pays_for_the_tolerances(monkeypatch):
    monkeypatch.setattr(contained, "witness_for", lambda *_: None)
    monkeypatch.setattr(contained, "lower_bound", lambda *_: Bound(9.0, 9.0 - 1e-12))
    cells = np.arange(6).reshape(2, 3)
    cone = np.eye(15)[[6, 7, 8, 9, 10, 11, 0, 1, 2, 12, 3, 4, 5, 13, 14]]
    costs = 3 * np.eye(15)[[6, 8, 11, 12, 14]].sum(axis=0)
    fit = {"squares": np.eye(6, 15), "offsets": [1] * 6, "weights": [2] * 6}
    limits = {"matrix": cone, "shift": np.zeros(15), "cones": Cones(sides=(5,))}
    problem = table(15, **fit, **limits, linear=costs, ranks=(Limit(cells, 1),))
    distance = 6**0.5 * LOOSE
    expected = 2 * ((3 - 1.5**0.5 * distance) ** 2 - 3 * 2**0.5 * distance) - 15 * LOOSE + 5
    require_tight(lambda: proven(problem, contained.BuiltIn("", {})), expected + 1e-13)
    monkeypatch.setattr(contained, "lower_bound", lambda *_: Bound(0.0, 0.0))
    assert proven(table(), contained.BuiltIn("", {})) == 5


@pytest.mark.parametrize(
    ("width", "given", "reason"),
    [
        (4, {"ranks": ()}, "not a fit"),
        (4, {"quadratic": -np.eye(4)}, "not diagonal"),
        (4, {"quadratic": np.ones((4, 4))}, "not diagonal"),
        (4, {"ranks": (Limit(np.array([[0, 1], [1, 3]]), 1),)}, "repeats"),
        (4, {"squares": np.eye(4) / 2}, "one to a cell"),
        (4, {"squares": np.eye(4)[[0, 0, 1, 2]]}, "one to a cell"),
        (4, {"linear": np.ones(4)}, "not a nuclear norm"),
        (10, NUCLEAR | {"linear": -TRACE}, "not a nuclear norm"),
        (10, NUCLEAR | {"linear": TRACE * np.arange(10)}, "not a nuclear norm"),
        (10, NUCLEAR | {"linear": TRACE + np.eye(10)[5]}, "not a nuclear norm"),
        (10, NUCLEAR | {"shift": np.eye(10)[0]}, "not a nuclear norm"),
        (10, NUCLEAR | {"matrix": CONE * (1 + TRACE)}, "not a nuclear norm"),
        (10, NUCLEAR | {"matrix": CONE[[0, 3, 2, 1, 4, 5, 6, 7, 8, 9]]}, "not a nuclear norm"),
        (8, SPLIT | {"cardinalities": ()}, "not a split"),
        (8, SPLIT | {"linear": np.ones(8)}, "not a split"),
        (8, SPLIT | {"cardinalities": (Limit(np.arange(7), 1),)}, "those of a split"),
        (8, SPLIT | {"squares": np.hstack([np.eye(4), 2 * np.eye(4)])}, "those of a split"),
        (8, SPLIT | {"squares": np.hstack([np.eye(4), np.eye(4)[[0] * 4]])}, "those of a split"),
        (
            9,
            SPLIT | {"squares": np.hstack([SPLIT["squares"], np.ones((4, 1))])},
            "those of a split",
        ),
    ],
)
def test_a_model_that_holds_no_built_in_problem(width, given, reason):
    with pytest.raises(Unproven, match=reason):
        contained.contained_in(table(width, **given))


def test_a_built_in_witness_that_is_incomplete_or_unknown():
    for inner, reason in (("pattern", "incomplete"), ("multipliers", "unknown")):
        with pytest.raises(Unproven, match=reason):
            proven(table(), contained.BuiltIn(inner, {}))
