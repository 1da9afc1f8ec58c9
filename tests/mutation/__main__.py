import sys

from mutation.mutants import all_mutants
from mutation.running import find_survivors
from mutation.tally import unexplained

names = sys.argv[1:] or [""]
chosen = [
    mutant
    for mutant in all_mutants()
    if any(name in f"{mutant.module}.{mutant.function}" for name in names)
]
survivors = find_survivors(chosen)
print(f"{len(chosen)} mutants, of which {len(survivors)} survive. These have no argument:")
print(*unexplained(survivors), sep="\n")
