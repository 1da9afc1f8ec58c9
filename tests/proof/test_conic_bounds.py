"""A model's multipliers, ranges, points and rays: each formula, and each of its conditions."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from blurring import blurred_results
from campaign.conic import Rational, form
from conic_witnesses import LOOSE, bound, reached, require_tight
from oracles import exact
from scipy.sparse import csr_array

import certlr
from certlr.problems.cones import Cones
from certlr.problems.conic import Limit
from certlr.proof.arithmetic import parabolas
from certlr.proof.arithmetic.ball import Ball, Unproven
from certlr.proof.check import upper_bound
from certlr.proof.conic import separable
from certlr.proof.conic.lagrangian import Lagrangian
from certlr.proof.conic.multipliers import Infeasible
from certlr.proof.conic.ranges import implied_ranges, ranges_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("given", [False, True], ids=["spent", "tangents"])
@pytest.mark.parametrize("seed", range(3))
def test_the_expansion_is_the_documented_one(seed, given):
    rng = np.random.default_rng(seed)
    normal, root = rng.standard_normal, rng.standard_normal((3, 3))
    squares = {"squares": normal((2, 3)), "offsets": normal(2), "weights": 1 + rng.random(2)}
    terms = {"quadratic": root.T @ root, "constant": 0.3, "feasibility": LOOSE}
    problem = form(normal(3), normal((5, 3)), normal(5), Cones(3, 2), **squares, **terms)
    floats = normal(3), np.append(normal(3), rng.random(2)), rng.random(3), normal(2)
    lagrangian = Lagrangian(problem, np.zeros(3), floats[2], not given)
    found = lagrangian.expand(floats[0][None], floats[1][None], floats[3][None] if given else None)

    (x, y, rho, nu), model = map(exact, floats), Rational(problem)
    quadratic, rows = exact(problem.quadratic.toarray()), exact(squares["squares"])
    weights, z = exact(problem.weights), rows @ x + exact(problem.offsets)
    nu, r, t = nu if given else 2 * weights * z, model.matrix @ x + model.shift, model.tolerances
    slopes = 2 * quadratic @ x + exact(problem.linear) + nu @ rows - y @ model.matrix
    value = x @ (quadratic @ x + exact(problem.linear)) + Fraction(0.3) - y @ r - y[3:] @ t[3:]
    value += sum(nu * z - nu**2 / 4 / weights)
    value -= abs(y[:3] + 2 * rho * r[:3]) @ t[:3] + rho @ (r[:3] ** 2 + t[:3] ** 2)
    for ball, truth in ((found.values, value), (found.slopes, slopes)):
        assert (abs(exact(ball.centre) - truth) <= exact(ball.radius)).all()
        assert ball.radius.max() < 1e-11


FREE = form([3, 1], [[1, 1], [1, 0]], [-1, 0], Cones(0, 2), feasibility=LOOSE)
EQUAL = form([2, 6], [[1, 3]], [-1], Cones(1), feasibility=LOOSE)
FIT = form([0, 1], squares=[[1, 1], [1, -1]], offsets=[1, 2], weights=[2, 2], constant=1.0)
CURVED = {"centre": [-1.5, 0.375], "curvatures": [3.9, 3.9], "spends_squares": True}


@pytest.mark.parametrize(
    ("problem", "given"),
    [
        (FREE, {"duals": [1, 2]}),
        (FREE, {"duals": [1 + 1e-13, 2], "centre": [0.3, -0.7]}),
        (EQUAL, {"duals": [2 + 1e-13], "centre": [1, 1]}),
        (replace(EQUAL, linear=-EQUAL.linear), {"duals": [-2], "centre": [1, 1]}),
        (FIT, CURVED),
        (FIT, {"centre": [3, 4], "tangents": [-0.5, 0.5]}),
    ],
)
def test_good_multipliers_give_the_optimum(problem, given):
    require_tight(lambda: bound(problem, **given), Rational(problem).optimum())


@pytest.mark.parametrize("duals", [[1.1, 2], [0.9, 2.1], [1, 2.2]])
def test_a_correction_is_paid_for(duals):
    problem = replace(FREE, shift=np.array([-1.0, -5]))
    assert -10 < bound(problem, duals=duals) <= Rational(problem).optimum()


def test_a_correction_of_the_tangents_is_paid_for():
    assert -10 < bound(FIT, tangents=[-0.6, 0.4]) <= Rational(FIT).optimum()


def test_a_correction_leaves_spent_squares_as_they_are():
    problem = form([0, 1], [[-1, 1]], [0], squares=[[1, 0]], offsets=[-1], feasibility=LOOSE)
    given = {"centre": [0.5, 0.5], "duals": [1], "curvatures": [0.9, 0], "spends_squares": True}
    require_tight(lambda: bound(problem, **given), 0.75 - LOOSE)


def test_multipliers_outside_the_dual_cone_have_no_value():
    lagrangian = Lagrangian(FREE, np.zeros(2), np.zeros(0), False)
    assert lagrangian.expand(np.zeros((1, 2)), np.array([[1.0, -1]])).values.centre == -np.inf


def test_a_penalty_gives_curvature_along_an_equation():
    problem = form([0, 0], [[0, 1]], [-1], Cones(1), quadratic=[[1, 0.5], [0.5, 0]])
    given = {"centre": [-0.5, 1], "duals": [-0.5], "curvatures": [0.5, 0.5]}
    assert bound(problem, penalties=[9], **given) == pytest.approx(-0.25)
    with pytest.raises(Unproven, match="curvatures are not proven"):
        bound(problem, **given)


UNBOUNDED = form([-1, -1], [[1, 1], [1, -1]], [0, 0])
DOWNHILL = form([0, 1], [[1, 0]], [0], squares=[[1, -1]])


@pytest.mark.parametrize(
    ("problem", "given", "reason"),
    [
        (UNBOUNDED, {"duals": [-1, 0]}, "not proven to be in the dual cone"),
        (UNBOUNDED, {"duals": [1e-9, 1e-9]}, "no multipliers near"),
        (UNBOUNDED, {}, "no multipliers near"),
        (form([1e-300]), {}, "no multipliers near"),
        (form([0], quadratic=[[-1]]), {"curvatures": [-2]}, "negative curvature"),
        (form([0], quadratic=[[-1]]), {}, "curvatures are not proven"),
        (form([1, 1 + 1e-15], [[1, 1]], [0], Cones(1)), {"duals": [1]}, "no multipliers near"),
        (EQUAL, {"penalties": [-1e-9], "curvatures": [-1, -1]}, "penalty is negative"),
        (FIT, CURVED | {"curvatures": [4.1, 0]}, "curvatures are not proven"),
        (FIT, CURVED | {"spends_squares": False}, "curvatures are not proven"),
        (FIT, CURVED | {"spends_squares": 2}, "true or false"),
        (FIT, CURVED | {"tangents": [0, 0]}, "touch at the centre"),
        (FIT, CURVED | {"centre": [1e300, 0]}, "dual cone|NaN"),
        (FIT, CURVED | {"terms": (None,)}, "more terms"),
        (FIT, {"tangents": [0, np.nan]}, "tangents holds NaN"),
        (FREE, {"duals": [1, np.inf]}, "duals holds NaN"),
        (FREE, {"prices": [1]}, "prices has shape"),
    ],
)
def test_multipliers_outside_their_conditions(problem, given, reason):
    with pytest.raises(Unproven, match=reason):
        bound(problem, **given)


def test_an_entry_that_nothing_touches_needs_no_correction():
    problem = form([1, 0], [[1, 0], [0, 1]], [-2, 0], feasibility=LOOSE)
    require_tight(lambda: bound(problem, duals=[1, 0]), 2 - 2 * LOOSE)


def test_a_slope_that_only_a_multiplier_or_a_square_makes():
    problem = form([0, 1], [[1, 1]], [0], squares=[[0, 1]])
    with pytest.raises(Unproven):
        bound(problem, duals=[1], curvatures=[0, 0.5], spends_squares=True)
    assert bound(DOWNHILL, centre=[0, -0.5], duals=[1]) <= Rational(DOWNHILL).optimum()


@pytest.mark.parametrize(("apart", "is_empty"), [(2.01, True), (1.99, False)])
def test_infeasibility_must_be_beyond_the_tolerance(apart, is_empty):
    problem = form([5, 0], [[1, 1], [-1, -1]], [0, -apart * LOOSE], feasibility=LOOSE, constant=9.0)

    def prove():
        return bound(problem, Infeasible, duals=[1, 1], centre=[0.5, 0.25])

    if is_empty:
        assert prove() == math.inf
    else:
        assert list(blurred_results(prove, share=0.5)) == []


def test_an_empty_range_proves_infeasibility():
    assert bound(form([1], [[1], [-1]], [-2, 1]), Infeasible) == math.inf
    with pytest.raises(Unproven, match="no terms"):
        bound(form([1], [[1], [-1]], [-2, 1]), Infeasible, terms=(None,))


@pytest.mark.parametrize(
    ("matrix", "shift", "cones", "low", "high"),
    [
        ([[2, 0], [0, 1], [-1, -3]], [-2, 1, 6], None, [1, -1], [9, 5 / 3]),
        ([[2, 0], [1, -1]], [-6, 1], Cones(2), [3, 4], [3, 4]),
        ([[1, 0], [-1, 0], [-1, 1], [1, -1]], [0, 1, 0, 1], None, [0, 0], [1, 2]),
        ([[1, 1], [1, 0]], [0, 0], None, [0, -np.inf], [np.inf, np.inf]),
        ([[0, 0], [2, 0], [0, 1]], [4, 2, 0], Cones(0, 0, (3,)), [-3, -4], [1, 4]),
        ([[0, 0], [1, 0], [0, 0]], [4, 1, 9], Cones(0, 0, (), (2,)), [-7, -np.inf], [5, np.inf]),
        ([[0, 1], [1, 0], [0, 0]], [0, 0, 0], Cones(0, 0, (), (2,)), [-np.inf, 0], [np.inf] * 2),
    ],
)
def test_ranges(matrix, shift, cones, low, high):
    found = ranges_of(form([0, 0], matrix, shift, cones))
    assert np.array(found) == pytest.approx(np.array([low, high]), abs=1e-6)
    assert (found[0] < low)[np.isfinite(low)].all()
    assert (found[1] > high)[np.isfinite(high)].all()


def test_the_range_in_a_cone_has_its_tolerance():
    problem = form([0], [[0], [1]], [1, 0], Cones(0, 0, (2,)), feasibility=LOOSE)
    assert 1 + LOOSE <= ranges_of(problem)[1][0] < 1.001 + LOOSE


@pytest.mark.parametrize("scale", [1.0, 1e-160, 1e40])
def test_ranges_are_rounded_outwards(scale):
    rng = np.random.default_rng(0)
    for width in [1, 2, 3, 40] * 8:
        row, ends = scale * (0.1 + rng.random(width)), scale * rng.standard_normal(width)
        constant = -row @ ends * rng.choice([1, 0.5])
        problem = form(0 * row, np.vstack([row, -np.eye(width)[1:]]), [constant, *ends[1:]])
        low, _ = implied_ranges(problem, np.zeros(width))
        rest = Fraction(constant) + sum(exact(row[1:]) * exact(ends[1:]))
        assert -np.inf < low[0] <= -rest / Fraction(row[0])


def test_a_range_from_a_long_row_that_loses_every_term():
    ends = np.append(1, np.full(400, 2.0**-54))
    problem = form(np.zeros(402), np.vstack([np.ones(402), -np.eye(402)[1:]]), [-1, *ends])
    assert -1e-12 < implied_ranges(problem, np.zeros(402))[0][0] <= -400 * 2.0**-54


def test_a_range_allows_for_an_end_that_is_flushed_to_zero():
    low, _ = implied_ranges(form([0], [[1e100]], [1e-215]), np.zeros(1))
    assert low[0] <= -np.finfo(float).smallest_normal


def test_what_the_checker_keeps_cannot_be_changed():
    ranges_of(FREE)[0].fill(9)
    assert ranges_of(FREE)[0][0] < 0
    for array in (FREE.tolerances, FREE.minimums, FREE.cones.leading, FREE.cones.bounding):
        assert not array.flags.writeable


@pytest.mark.parametrize("curvature", [-1.5, 0.0, 0.75])
@pytest.mark.parametrize("slope", [-7.0, -0.5, 0.0, 2.0, 7.0])
@pytest.mark.parametrize("centre", [-3.0, 0.25, 3.0])
def test_the_least_of_a_quadratic_on_a_range(curvature, slope, centre):
    entry = separable.Separable(form([0]), (np.array([-1.0]), np.array([2.0])))
    steps = [-1 - Fraction(centre), 2 - Fraction(centre)]
    for blur in (0, 3):
        slopes, curvatures = Ball([[slope]], blur), np.array([curvature])
        given = entry.root[None], np.array([[centre]]), slopes, curvatures, np.zeros((1, 0))
        costs = []
        for each in exact([slope - blur, slope + blur]):
            vertex = -each / 2 / Fraction(curvature or 1)
            tried = [*steps, min(max(vertex, steps[0]), steps[1])]
            costs += [each * step + Fraction(curvature) * step**2 for step in tried]
        found = entry.choices(*given).best.low.item()
        assert min(costs) - (40 if blur else 1e-9) <= found <= min(costs)


def test_the_steps_to_the_ends_of_a_range_are_rounded_outwards(monkeypatch):
    """Each has room for a flush to zero too."""
    steps, rng = [], np.random.default_rng(0)
    monkeypatch.setattr(separable, "least_between", lambda *given: steps.extend(given[2:]) or zero)
    ends, centres = np.append(0, rng.normal(size=39)), np.append(0, 1e3 * rng.normal(size=39))
    entries, zero = separable.Separable(form(0 * ends), (ends, ends)), Ball(np.zeros((1, 40)))
    entries.choices(entries.root[None], centres[None], zero, 0 * ends, np.zeros((1, 0)))
    (first, last), flushed = steps, Fraction(np.finfo(float).smallest_normal)
    assert (exact(first) + flushed <= exact(ends) - exact(centres)).all()
    assert (exact(last) - flushed >= exact(ends) - exact(centres)).all()


def test_the_lesser_of_two_balls_whose_ends_round_alike():
    one, other = Ball(1.0), Ball(1.0, 2.0**-55)
    lesser = parabolas.lesser(one, other)
    assert exact(lesser.centre) - exact(lesser.radius) <= 1 - Fraction(2.0**-55)


def test_the_objective_of_a_point():
    problem = replace(FIT, quadratic=csr_array([[3.0, 1], [1, 0]]), weights=np.array([2.0, 3]))
    value = Rational(problem).value(exact([0.3, -0.7]))
    require_tight(lambda: -reached(problem, [0.3, -0.7]), -value)
    assert reached(form([0], constant=-2.0), [5]) == -2


@pytest.mark.parametrize(
    ("problem", "inside", "step"),
    [
        (form([0], [[1]], [-1], Cones(1)), [1], [1]),
        (form([0], [[1]], [-1], Cones(1)), [1], [-1]),
        (form([0], [[1]], [-1]), [1], [-1]),
        (form([0], [[0], [1]], [1, 0], Cones(0, 0, (2,))), [1], [1]),
        (form([0], [[0], [1], [0]], [1, 0, 1], Cones(0, 0, (), (2,))), [1], [1]),
    ],
)
def test_a_point_may_use_its_tolerance_and_no_more(problem, inside, step):
    problem, step = replace(problem, feasibility=LOOSE), LOOSE * np.array(step)
    assert reached(problem, inside + 0.99 * step) == 0
    assert list(blurred_results(lambda: reached(problem, inside + 1.01 * step), share=0.5)) == []


def test_a_point_outside_its_limits():
    counted = form([0] * 3, cardinalities=(Limit(np.array([0, 0, 1, 2]), 2, 0.5),))
    assert reached(counted, [0, -0.5, 1]) == 0
    for x, reason in (([1, 0, 1], "too many"), ([0, 1e-320, 1], "minimum"), ([0], "shape")):
        with pytest.raises(Unproven, match=reason):
            reached(counted, x)
    with pytest.raises(Unproven, match="minimum"):
        reached(counted, [0, -0.25, 1])
    with pytest.raises(Unproven, match="not one for a model"):
        upper_bound(counted, np.zeros(3))


def test_a_point_outside_its_rank():
    ranked = form([0] * 4, ranks=(Limit(np.arange(4).reshape(2, 2), 1),), feasibility=LOOSE)
    ones, full = certlr.LowRank(*np.ones((2, 2, 1))), certlr.LowRank(np.eye(2), np.eye(2))
    assert reached(ranked, [1, 1, 1, 1 + 0.99 * LOOSE], (ones,)) == 0
    for x, factors, reason in (([1] * 4, (), "lacks"), ([1, 0, 0, 1], (full,), "exceeds")):
        with pytest.raises(Unproven, match=reason):
            reached(ranked, x, factors)
    beyond = [1, 1, 1, 1 + 1.01 * LOOSE]
    assert list(blurred_results(lambda: reached(ranked, beyond, (ones,)), share=0.5)) == []


@pytest.mark.parametrize(
    ("problem", "ray"),
    [
        (UNBOUNDED, [1, 0]),
        (UNBOUNDED, [1, 1]),
        (form([-1, 0], [[1, -3], [2, -6]], [0, 0], Cones(2)), [1, 1 / 3]),
        (form([1, 0], [[1, -3], [2, -6]], [0, 0], Cones(2)), [-1, -1 / 3]),
        (form([1, 0], [[2.0**60, -(2.0**60)]], [0]), [-1, -1 - 2.0**-52]),
        (form([-1, 0], squares=[[1, -3]]), [1, 1 / 3]),
        (form([-1, 0], [[0, 1]], [0], quadratic=np.diag([0, 1])), [1, 0]),
        (form([-1, 0], [[2, 0], [1, 1]], [0, 0], Cones(0, 0, (2,))), [1, 0]),
    ],
)
def test_a_ray_proves_a_model_unbounded(problem, ray):
    assert reached(problem, [0, 0], ray=ray) == -math.inf


@pytest.mark.parametrize(
    ("problem", "ray"),
    [
        (UNBOUNDED, [0, 0]),
        (UNBOUNDED, [1, np.nan]),
        (form([1, 1], np.eye(2), [0, 0]), [1, 1]),
        (form([1, 1], np.eye(2), [0, 0]), [-1, 0.5]),
        (form([1, -1], [[1, -1]], [0], Cones(1)), [1, 1.001]),
        (form([-1, 1], [[1, -1]], [0], Cones(1)), [2, 1]),
        (form([-1, 0], [[-1, 1], [1, -1 - 1e-15]], [1, 1]), [1, 1]),
        (form([-1, 0], quadratic=np.diag([1e-300, 0])), [1, 0]),
        (form([-1, 0], squares=[[1e-200, 0]]), [1, 0]),
        (form([-1, 0], [[1, 0], [2, 0]], [1, 0], Cones(0, 0, (2,))), [1, 0]),
        (form([-1, 0], cardinalities=(Limit(np.arange(1), 0),)), [1, 0]),
        (form([-1, 0], [[0, 1]], [-1]), [1, 0]),
    ],
)
def test_a_ray_outside_its_conditions(problem, ray):
    assert list(blurred_results(lambda: reached(problem, [0, 0], ray=ray), share=0.5)) == []


@pytest.mark.parametrize(
    "change",
    [
        {"linear": np.array([0, np.nan])},
        {"constant": 1e101},
        {"weights": np.array([1.0, 0])},
        {"offsets": np.zeros(3)},
        {"quadratic": csr_array([[0, 1.0], [0, 0]])},
        {"squares": csr_array(([1.0, 1], [0, 0], [0, 2, 2]), shape=(2, 2))},
        {"squares": csr_array(([0.0], [0], [0, 1, 1]), shape=(2, 2))},
        {"cones": Cones(1)},
        {"cardinalities": (Limit(np.array([-1]), 1),)},
        {"cardinalities": (Limit(np.array([0]), -1),)},
        {"cardinalities": (Limit(np.array([0]), 1, np.nan),)},
        {"ranks": (Limit(np.array([0, 1]), 1),)},
        {"feasibility": 0.1},
        {"maximise": 1},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_malformed_model(change):
    with pytest.raises(certlr.InputError):
        replace(FIT, **change)


def test_only_a_sum_of_squares_has_a_floor():
    assert form([0, 0], quadratic=np.diag([1, 0]), constant=-2.0).floor == -2
    for linear, quadratic in (
        ([1, 0], np.eye(2)),
        ([0, 0], -np.eye(2)),
        ([0, 0], [[1, 2], [2, 1]]),
    ):
        assert form(linear, quadratic=quadratic).floor == -math.inf
