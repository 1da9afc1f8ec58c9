"""Finding every mutant of every function in the checker, and putting one in place."""

import ast
import gc
import importlib
import pkgutil
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType

import certlr.proof
from mutation.changes import CHANGES, shortened


@dataclass(frozen=True, eq=False)
class Mutant:
    module: str
    path: str
    function: str
    #: A key of `CHANGES`.
    change: str
    #: How the table of survivors names it. This holds no path or line, so files may be moved.
    name: str
    #: A test reaches the mutant if it runs one of these lines.
    lines: range
    tree: ast.Module
    original: ast.AST
    replacement: ast.AST

    def apply(self, functions):
        """Change the live function for good, so this belongs in a process of its own."""
        mutated = _Replacer(self.original, self.replacement).visit(self.tree)
        compiled = compile(ast.fix_missing_locations(mutated), self.path, "exec")
        code = next(code for code in _nested(compiled) if code.co_qualname == self.function)
        functions[self.path, self.function].__code__ = code


class _Replacer(ast.NodeTransformer):
    def __init__(self, original, replacement):
        self.original, self.replacement = original, replacement

    def visit(self, node):
        return self.replacement if node is self.original else self.generic_visit(node)


def _nested(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def live_functions():
    """Every function in this process, by its file and its qualified name."""
    functions = (item for item in gc.get_objects() if type(item) is FunctionType)
    return {(each.__code__.co_filename, each.__code__.co_qualname): each for each in functions}


def checker_modules():
    found = pkgutil.walk_packages(certlr.proof.__path__, "certlr.proof.")
    return [certlr.proof, *(importlib.import_module(module.name) for module in found)]


def all_mutants():
    return [mutant for module in checker_modules() for mutant in mutants_of(module)]


def mutants_of(module):
    path = module.__file__
    tree = ast.parse(Path(path).read_text(encoding="utf-8"))
    for function, definition in _functions(tree):
        for statement in definition.body:
            for node, lines in _nodes(statement, range(0)):
                for change, alternatives in CHANGES.items():
                    for words, replacement in alternatives(node):
                        name = f"{function}: {shortened(node, 56)}: {words}"
                        place = module.__name__, path, function
                        yield Mutant(*place, change, name, lines, tree, node, replacement)


def _functions(parent, prefix=""):
    for node in parent.body:
        if isinstance(node, ast.FunctionDef):
            yield prefix + node.name, node
        elif isinstance(node, ast.ClassDef):
            yield from _functions(node, f"{prefix}{node.name}.")


def _nodes(node, lines):
    """Each node but those in messages, with the lines of the statement that it is part of."""
    if isinstance(node, ast.JoinedStr):
        return
    if isinstance(node, ast.stmt):
        lines = range(node.lineno, node.end_lineno + 1)
    yield node, lines
    for child in ast.iter_child_nodes(node):
        yield from _nodes(child, lines)
