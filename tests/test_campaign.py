import pytest
from campaign import trial

from certlr.problems import PROBLEMS


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_slice_of_the_soundness_campaign(name):
    assert sum(trial(name, seed, witnesses=20)[1] for seed in range(15)) > 15
