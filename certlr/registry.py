"""The one place where a problem is registered.

Each part is named in full, as an entry point is, and imported on first use. That is how verifying
a certificate comes to load no solver, and `certlr --help` not even NumPy.
"""

from pkgutil import resolve_name
from typing import Any, Literal

Part = Literal["problem", "checker", "strategy", "warnings", "command"]

#: By the name that a problem has on the command line and in certificates.
PROBLEMS: dict[str, dict[Part, str]] = {}


def register(
    name: str, *, problem: str, checker: str, strategy: str, warnings: str, command: str
) -> None:
    PROBLEMS[name] = {
        "problem": problem,
        "checker": checker,
        "strategy": strategy,
        "warnings": warnings,
        "command": command,
    }


def part_of(name: str, part: Part) -> Any:
    return resolve_name(PROBLEMS[name][part])


register(
    "completion",
    problem="certlr.problems.completion:MatrixCompletion",
    checker="certlr.proof.weighted.checker:CHECKER",
    strategy="certlr.strategies.completion:STRATEGY",
    warnings="certlr.reporting.warnings.matrices:of_completion",
    command="certlr.cli.completion:command",
)

register(
    "sparse-low-rank",
    problem="certlr.problems.sparse_low_rank:SparsePlusLowRank",
    checker="certlr.proof.bounds.sparse_low_rank:CHECKER",
    strategy="certlr.strategies.sparse_low_rank:STRATEGY",
    warnings="certlr.reporting.warnings.outliers:of_split",
    command="certlr.cli.sparse_low_rank:command",
)

register(
    "sensing",
    problem="certlr.problems.sensing:CompressedSensing",
    checker="certlr.proof.bounds.sensing:CHECKER",
    strategy="certlr.strategies.sensing:STRATEGY",
    warnings="certlr.reporting.warnings.supports:of_sensing",
    command="certlr.cli.sensing:command",
)

register(
    "predictive",
    problem="certlr.problems.predictive:PredictiveCompletion",
    checker="certlr.proof.bounds.predictive:CHECKER",
    strategy="certlr.strategies.predictive:STRATEGY",
    warnings="certlr.reporting.warnings.matrices:of_predictive",
    command="certlr.cli.predictive:command",
)

register(
    "inductive",
    problem="certlr.problems.inductive:InductiveCompletion",
    checker="certlr.proof.bounds.inductive:CHECKER",
    strategy="certlr.strategies.inductive:STRATEGY",
    warnings="certlr.reporting.warnings.matrices:of_inductive",
    command="certlr.cli.inductive:command",
)

register(
    "max-norm",
    problem="certlr.problems.max_norm:MaxNormCompletion",
    checker="certlr.proof.bounds.max_norm:CHECKER",
    strategy="certlr.strategies.max_norm:STRATEGY",
    warnings="certlr.reporting.warnings.matrices:of_max_norm",
    command="certlr.cli.max_norm:command",
)

register(
    "nuclear-norm",
    problem="certlr.problems.nuclear_norm:NuclearNormCompletion",
    checker="certlr.proof.bounds.nuclear_norm:CHECKER",
    strategy="certlr.strategies.nuclear_norm:STRATEGY",
    warnings="certlr.reporting.warnings.matrices:of_nuclear_norm",
    command="certlr.cli.nuclear_norm:command",
)

register(
    "min-rank",
    problem="certlr.problems.min_rank:MinimumRankCompletion",
    checker="certlr.proof.bounds.min_rank:CHECKER",
    strategy="certlr.strategies.min_rank:STRATEGY",
    warnings="certlr.reporting.warnings.matrices:of_min_rank",
    command="certlr.cli.min_rank:command",
)

register(
    "sparse-regression",
    problem="certlr.problems.sparse_regression:SparseRegression",
    checker="certlr.proof.subsets.checker:CHECKER",
    strategy="certlr.strategies.sparse_regression:STRATEGY",
    warnings="certlr.reporting.warnings.supports:of_regression",
    command="certlr.cli.sparse_regression:command",
)

register(
    "model",
    problem="certlr.problems.conic:ConicProblem",
    checker="certlr.proof.conic.checker:CHECKER",
    strategy="certlr.strategies.model:STRATEGY",
    warnings="certlr.reporting.warnings.models:of_model",
    command="certlr.cli.model:command",
)
