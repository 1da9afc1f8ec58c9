"""Mutation tests of the checker: each small change to it must fail a test, or be shown harmless.

`mutants` makes the changes, `running` tries the tests on them, and `survivors.toml` holds the
argument for each one that no test catches. `python -m mutation NAME ...`, in the tests' folder,
tries only the modules and functions that have one of the names in theirs.
"""

from mutation.tally import count_outcomes

__all__ = ["count_outcomes"]
