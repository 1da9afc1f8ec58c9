"""The kinds of change that are made to the checker, one node of its syntax tree at a time.

Each kind is a function that takes a node, and yields a few words and a replacement for each change.
"""

import ast
from copy import copy

OPPOSITE_SIGNS = {ast.Add: (ast.Sub, "+ to -"), ast.Sub: (ast.Add, "- to +")}
OPPOSITE_FACTORS = {ast.Mult: (ast.Div, "* to /"), ast.Div: (ast.Mult, "/ to *")}
OPPOSITE_COMPARISONS = {
    ast.Lt: (ast.Gt, "< to >"),
    ast.LtE: (ast.GtE, "<= to >="),
    ast.Gt: (ast.Lt, "> to <"),
    ast.GtE: (ast.LtE, ">= to <="),
    ast.Eq: (ast.NotEq, "== to !="),
    ast.NotEq: (ast.Eq, "!= to =="),
}
OPPOSITE_NAMES = {
    "min": "max",
    "max": "min",
    "minimum": "maximum",
    "maximum": "minimum",
    "least": "most",
    "most": "least",
    "low": "high",
    "high": "low",
}
#: Functions that only move their first argument to the safe side.
ROUNDING_FUNCTIONS = ("up", "up_sum", "nextafter", "abs")
#: Classes whose second argument bounds the error of their first.
ENCLOSURES = ("Ball", "Symmetric")


def changed(node, **fields):
    node = copy(node)
    vars(node).update(fields)
    return node


def called(node):
    """The last name of the function that a node calls, or None."""
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "id", None) or getattr(node.func, "attr", None)


def shortened(node, length):
    text = ast.unparse(node)
    return text if len(text) <= length else text[: length - 1] + "…"


def _swapped_operator(node, opposites):
    if isinstance(node, ast.BinOp | ast.AugAssign) and type(node.op) in opposites:
        opposite, words = opposites[type(node.op)]
        yield words, changed(node, op=opposite())


def signs(node):
    yield from _swapped_operator(node, OPPOSITE_SIGNS)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        yield "without the minus", node.operand
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.UAdd):
        yield "+ to -", changed(node, op=ast.USub())


def factors(node):
    yield from _swapped_operator(node, OPPOSITE_FACTORS)


def roundings(node):
    name = called(node)
    if name in ROUNDING_FUNCTIONS:
        yield f"without {name}", node.args[0]
    if name == "nextafter":
        target = ast.UnaryOp(ast.USub(), node.args[1])
        yield "the other way", changed(node, args=[node.args[0], target])
    if isinstance(node, ast.Attribute) and node.attr in ("low", "high"):
        for other in (OPPOSITE_NAMES[node.attr], "centre"):
            yield f"to {other}", changed(node, attr=other)
    if isinstance(node, ast.Attribute) and node.attr == "magnitude":
        size = ast.Call(ast.Name("abs", ast.Load()), [changed(node, attr="centre")], [])
        yield "to the centre's size", size


def sides(node):
    name = called(node)
    if name in OPPOSITE_NAMES:
        opposite = OPPOSITE_NAMES[name]
        field = "id" if isinstance(node.func, ast.Name) else "attr"
        yield f"to {opposite}", changed(node, func=changed(node.func, **{field: opposite}))
    if name == "clip" and node.keywords:
        keywords = [changed(word, arg=OPPOSITE_NAMES[word.arg]) for word in node.keywords]
        yield "on the other side", changed(node, keywords=keywords)
        yield "without clip", node.func.value
    if isinstance(node, ast.Compare):
        for position, operator in enumerate(node.ops):
            if type(operator) in OPPOSITE_COMPARISONS:
                opposite, words = OPPOSITE_COMPARISONS[type(operator)]
                operators = [*node.ops[:position], opposite(), *node.ops[position + 1 :]]
                yield words, changed(node, ops=operators)


def terms(node):
    if isinstance(node, ast.BinOp) and type(node.op) in OPPOSITE_SIGNS:
        rest = node.right if isinstance(node.op, ast.Add) else ast.UnaryOp(ast.USub(), node.right)
        yield f"without {shortened(node.left, 24)}", rest
        yield f"without {shortened(node.right, 24)}", node.left
    if isinstance(node, ast.AugAssign) and type(node.op) in OPPOSITE_SIGNS:
        yield "left out", ast.Pass()


def radii(node):
    if called(node) in ENCLOSURES and len(node.args) == 2 and ast.unparse(node.args[1]) != "0.0":
        yield "as exact", changed(node, args=[node.args[0], ast.Constant(0.0)])


def conditions(node):
    if called(node) == "require":
        yield "not required", changed(node, args=[ast.Constant(True), node.args[1]])


CHANGES = {
    "A sign flipped": signs,
    "A product for a quotient, or the reverse": factors,
    "A rounding dropped or turned": roundings,
    "A comparison, extreme or clip turned": sides,
    "A term of a sum dropped": terms,
    "A radius dropped": radii,
    "A `require` switched off": conditions,
}
