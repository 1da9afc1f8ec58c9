"""Renders formulas as MathML while the manual is built.

The manual then reads without scripts or a network, and a bad formula fails a strict build.
"""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

# The converter takes two relations for letters, and browsers ignore its way of making a 1 bold.
REPAIRS = {
    "<mi>&#x02AB0;</mi>": "<mo>⪰</mo>",
    "<mi>&#x02AAF;</mi>": "<mo>⪯</mo>",
    '<mn mathvariant="bold">1</mn>': "<mn>𝟏</mn>",
}


def _rendered(node, display):
    markup = convert(node.astext(), display=display)
    # The converter passes on a command or an alignment that it does not know.
    if "\\" in markup or ">&<" in markup:
        message = f"this formula cannot be rendered: {node.astext()}"
        logging.getLogger(__name__).warning(message, location=node)
    for wrong, right in REPAIRS.items():
        markup = markup.replace(wrong, right)
    return markup


def _visit_inline(translator, node):
    translator.body.append(_rendered(node, "inline"))
    raise nodes.SkipNode


def _visit_block(translator, node):
    translator.body.append(f'<div class="formula">{_rendered(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_visit_inline, None), (_visit_block, None))
    return {"parallel_read_safe": True}
