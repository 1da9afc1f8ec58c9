"""The table of surviving mutants stays about today's checker. The benchmark tries the mutants."""

from mutation.changes import CHANGES
from mutation.mutants import all_mutants
from mutation.tally import unmatched


def test_every_argument_is_about_a_mutant_that_exists():
    mutants = all_mutants()
    assert {mutant.change for mutant in mutants} == set(CHANGES)
    assert unmatched(mutants) == []
