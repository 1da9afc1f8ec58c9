import numpy as np
import pytest

from relaxations.branching import EMPTY, NodeByNode, Solved, Task


class Stairs(NodeByNode):
    """A node's state is its bound, and each of its children's is one more."""

    witness_size = 1

    def bound(self, state, cutoff):
        return Solved(float(state[0]), np.zeros(1))

    def split(self, state, guide):
        return 0, state + 1, state + 1

    def follow(self, hint, context):
        return iter(())


def explored(starts, *, cutoff, horizon, budget):
    states, floors = np.array(starts, dtype=np.int8)[:, None], np.array(starts) - 1.0
    return Stairs().explore(Task(states, floors, cutoff, cutoff, horizon, budget))


def test_no_node_of_a_task_is_left_to_hold_the_bound_down():
    subtree = explored([1, 1], cutoff=100.0, horizon=50.0, budget=2 + 4 + 8)
    assert subtree.open_floors.tolist() == [3.0] * 16


@pytest.mark.parametrize(("cutoff", "horizon"), [(100.0, np.inf), (EMPTY, EMPTY / 50)])
def test_a_dive_and_a_search_without_a_point_go_deep(cutoff, horizon):
    subtree = explored([1], cutoff=cutoff, horizon=horizon, budget=14)
    assert subtree.open_floors.max() == 14
