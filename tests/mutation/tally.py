"""Matching the mutants that survive with the arguments in `survivors.toml`."""

import tomllib
from collections import Counter
from pathlib import Path

from mutation.changes import CHANGES
from mutation.mutants import all_mutants
from mutation.running import find_survivors

TABLE = Path(__file__).with_name("survivors.toml")
#: The kinds of argument in the table, each with its heading in the benchmark.
KINDS = {
    "weaker": "Only weakens",
    "covered": "Covered by other slack",
    "free": "No bound rests on it",
    "unproven": "Unproven",
}


def listed():
    """A pair of a mutant's name and its kind of argument, for each line of the table."""
    table = tomllib.loads(TABLE.read_text(encoding="utf-8"))
    return [
        (name, KINDS[kind])
        for kind, entries in table.items()
        for entry in entries
        for name in entry["mutants"]
    ]


def unexplained(survivors):
    """A name that two survivors share must be listed twice."""
    names = Counter(mutant.name for mutant in survivors)
    return list((names - Counter(name for name, _ in listed())).elements())


def unmatched(mutants):
    """The lines of the table that are about none of these mutants."""
    names = Counter(name for name, _ in listed())
    return list((names - Counter(mutant.name for mutant in mutants)).elements())


def count_outcomes():
    """Try every mutant. For each kind of change, and for all, count what became of its mutants."""
    mutants = all_mutants()
    survivors = find_survivors(mutants)
    faults = [f"no test catches, and no argument covers: {name}" for name in unexplained(survivors)]
    faults += [f"listed, but not a survivor: {name}" for name in unmatched(survivors)]
    if faults:
        raise RuntimeError("\n".join([f"{TABLE} does not match the survivors", *faults]))
    kinds, columns = dict(listed()), ["Mutants", "Caught", *KINDS.values()]
    counts = {change: dict.fromkeys(columns, 0) for change in [*CHANGES, "All"]}
    for mutant in mutants:
        outcome = kinds[mutant.name] if mutant in survivors else "Caught"
        for row in (counts[mutant.change], counts["All"]):
            row["Mutants"] += 1
            row[outcome] += 1
    return counts
