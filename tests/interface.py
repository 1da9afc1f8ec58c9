"""Lists what a version of certlr offers. Run it on a release to write that release's pin file."""

import inspect
import json
import sys
import tempfile
from contextlib import chdir

import click
import numpy as np
from click.testing import CliRunner

import certlr
import certlr.estimators
from certlr.cli import main

# The members that the manual describes, beside each class's own arguments.
MEMBERS = {
    "Certificate": "save load",
    "Decomposition": "shape sparse dense at",
    "GapReport": "problem lower upper gap solution candidate_gap warnings filled save_html "
    "to_dict summary remarks",
    "LowRank": "shape rank dense at",
    "Observations": "count dense sparse",
    "Status": "OPTIMAL GAP_REMAINS TIME_LIMIT NODE_LIMIT INTERRUPTED INFEASIBLE",
    "Verdict": "to_dict",
    "LowRankImputer": "fit transform",
    "RobustPCA": "fit transform inverse_transform",
    "SparseRegressor": "fit predict",
}
MODULES = {
    "estimators": "LowRankImputer RobustPCA SparseRegressor",
    "plots": "bounds fit path bicliques",
    "datasets": " ".join(certlr.datasets.__all__),
}
COMMANDS = {
    "completion": "t.txt --rank 1 --candidate t.txt",
    "sparse-low-rank": "t.txt --rank 1 --sparsity 1",
    "sensing": "t.txt t.txt --tolerance 1",
    "predictive": "t.txt --side b.txt --rank 1",
    "inductive": "t.txt --rank 1",
    "max-norm": "t.txt",
    "nuclear-norm": "t.txt",
    "min-rank": "t.txt",
    "sparse-regression": "t.txt b.txt --sparsity 1 --ridge 1 --certificate c",
}


def signature(name, item):
    """One line for each parameter: its position or that it has none, and its default."""
    if not callable(item) or item in (certlr.InputError, certlr.Status):
        return [name]
    lines = [name]
    for at, each in enumerate(inspect.signature(item).parameters.values()):
        place = at if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.description
        plain = isinstance(each.default, int | float | str | tuple | None)
        default = (
            "required" if each.default is each.empty else each.default if plain else "optional"
        )
        lines.append(f"{name}({each.name}): {place}, {default}")
    return lines


def python_names():
    names = {name: getattr(certlr, name) for name in certlr.__all__}
    for module, members in MODULES.items():
        names |= {f"{module}.{n}": getattr(getattr(certlr, module), n) for n in members.split()}
    for name, item in names.items():
        yield from signature(name, item)
        for member in MEMBERS.get(name.rpartition(".")[2], "").split():
            yield from signature(f"{name}.{member}", getattr(item, member))
        if isinstance(item, type) and hasattr(item, "restore"):
            methods = certlr.methods(item)
            yield from (f"{name} heuristic {method}" for method in methods.heuristics)
            yield from (f"{name} relaxation {method}" for method in methods.relaxations)


def method_options():
    """An unknown option is refused with a list of the known ones."""
    table, side = np.arange(1.0, 13).reshape(4, 3), np.arange(4.0)
    problems = [
        certlr.MatrixCompletion(table, 1, nuclear=1),
        certlr.SparsePlusLowRank(table, 1, 1),
        certlr.CompressedSensing(table, side),
        certlr.PredictiveCompletion(table, side, 1, side_weight=1, nuclear=1),
        certlr.InductiveCompletion(table, 1),
        certlr.MaxNormCompletion(table, radius=1),
        certlr.NuclearNormCompletion(table),
        certlr.MinimumRankCompletion(table),
        certlr.SparseRegression(table, side, 1, ridge=1),
    ]
    for problem in problems:
        methods = certlr.methods(problem)
        for call, names in (
            (certlr.solve, methods.heuristics),
            (certlr.relax, methods.relaxations),
        ):
            for name in names:
                try:
                    call(problem, name, unknown=0)
                except certlr.InputError as error:
                    options = set(str(error).partition("its options: ")[2].split(", ")) - {"none"}
                    yield from (f"{problem.name} {call.__name__} {name}: {o}" for o in options)


def flags(command, path):
    context = click.Context(command)
    for at, each in enumerate(p for p in command.params if isinstance(p, click.Argument)):
        yield f"{path}: argument {at} is {each.name}"
    for each in (p for p in command.params if isinstance(p, click.Option)):
        default = each.default if isinstance(each.default, int | float | str) else None
        for flag in each.opts + each.secondary_opts:
            yield f"{path} {flag}: {'flag' if each.is_flag else 'value'}, {default or None}"
            yield from (f"{path} {flag} {choice}" for choice in getattr(each.type, "choices", ()))
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from flags(command.get_command(context, name), f"{path} {name}")


def keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from keys(item, f"{path}.{key}")


def json_keys():
    runs = [f"certify {name} {words} --time-limit 0" for name, words in COMMANDS.items()]
    runs += ["verify c", "path completion t.txt --over rank --values 1 --time-limit 0"]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        np.savetxt("t.txt", np.random.default_rng(0).standard_normal((6, 3)))
        np.savetxt("b.txt", np.random.default_rng(1).standard_normal(6))
        for words in runs:
            result = CliRunner().invoke(main, [*words.split(), "--json"], catch_exceptions=False)
            yield from keys(json.loads(result.stdout), f"json of {' '.join(words.split()[:2])}: ")


def offered():
    return {*python_names(), *method_options(), *flags(main, "certlr"), *json_keys()}


if __name__ == "__main__":
    sys.stdout.write("".join(f"{line}\n" for line in sorted(offered())))
