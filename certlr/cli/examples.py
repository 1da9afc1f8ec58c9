"""The examples that each command's help shows. The tests run every one."""

from typing import NamedTuple

FILL = "certify completion table.csv --tune --output filled.csv"
RATE = "certify completion ratings.csv --tune --certificate fit.certlr"
RECOMMEND = "predict fit.certlr --top 10"
CHOOSE = "certify sparse-regression table.csv --target price --sparsity 3 --intercept"
SPLIT = "certify sparse-low-rank table.csv --rank 1 --sparsity 5% --outliers outliers.csv"
CHECK = "verify fit.certlr --data ratings.csv"

#: What `certlr --help` leads with.
COMMON_JOBS = {
    "See it work on a bundled table": ["demo"],
    "Fill in a table": [FILL],
    "Recommend from ratings": [RATE, RECOMMEND],
    "Choose a few variables": [CHOOSE],
    "Find the outliers in a table": [SPLIT],
    "Check a certificate": [CHECK],
}


class _Example(NamedTuple):
    """A problem's files and options, less the one that its path sweeps."""

    given: str
    swept: str
    values: str


_PROBLEMS = {
    "completion": _Example("table.csv --standardize", "rank", "1,2"),
    "sparse-low-rank": _Example("table.csv --sparsity 5%", "rank", "1,2"),
    "sensing": _Example("A.csv b.csv", "tolerance", "10,1"),
    "predictive": _Example("table.csv --side targets.csv", "rank", "1,2"),
    "inductive": _Example("table.csv --features items.csv", "rank", "1,2"),
    "max-norm": _Example("ratings.csv --center", "max-weight", "10,1"),
    "nuclear-norm": _Example("table.csv", "noise", "10,1"),
    "min-rank": _Example("table.csv", "noise", "10,1"),
    "sparse-regression": _Example("table.csv --target price --intercept", "sparsity", "3,4"),
}


def _for_problems() -> dict[str, list[str]]:
    examples = {f"{verb} model": [f"{verb} model problem.dat-s"] for verb in ("certify", "compare")}
    for name, (given, swept, values) in _PROBLEMS.items():
        whole = f"{name} {given} --{swept} {values.partition(',')[0]}"
        examples[f"certify {name}"] = [f"certify {whole} --output answer.csv"]
        examples[f"compare {name}"] = [f"compare {whole} --time-limit 5"]
        examples[f"path {name}"] = [f"path {name} {given} --over {swept} --values {values}"]
    examples["certify completion"][:0] = [FILL, RATE]
    examples["certify sparse-low-rank"].insert(0, SPLIT)
    return examples


#: By the words of the command, after `certlr`.
EXAMPLES = _for_problems()
EXAMPLES |= {
    "certify": [FILL, CHOOSE],
    "compare": EXAMPLES["compare completion"],
    "path": EXAMPLES["path sparse-regression"],
    "verify": ["verify fit.certlr", CHECK],
    "predict": [RECOMMEND, "predict fit.certlr pairs.csv --output predictions.csv"],
    "methods": ["methods completion"],
    "reproduce": ["reproduce thesis --only table-2.5 --trials 1"],
    "demo": ["demo --output filled.csv --certificate fertility.certlr"],
}
