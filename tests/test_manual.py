"""Every example in the README and the manual runs, and prints what its page shows."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from example_files import write_files

import certlr

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def without_numbers(line):
    return re.sub(r"-?\d[\d,.]*(e-?\d+)?%?", "0", line).strip()


def run_commands(cli, block):
    for example in block.split("$ certlr ")[1:]:
        command, *shown = example.splitlines()
        words = [ROOT / each if "/" in each else each for each in shlex.split(command)]
        result = cli(*words)
        assert result.exit_code == 0, (command, result.output)
        printed = set(map(without_numbers, result.output.splitlines()))
        assert set(map(without_numbers, shown)) - {"..."} <= printed, (command, result.output)


@each_page
def test_examples_run(page, cli):
    """A guide makes its own files, as its reader must."""
    if page.parent.name == "reference":
        write_files()
    names = {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.S):
        assert language in ("python", "console", "sh", "text")
        if language == "python":
            exec(block, names)
        elif language == "console":
            run_commands(cli, block)
    plt.close("all")


@each_page
def test_links_resolve(page):
    """The strict build of the manual checks its own anchors, but not those of the README."""
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in slugs, (target, anchor)


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    for name in certlr.__all__:
        assert getattr(certlr, name) is not None
        assert re.search(rf"certlr\.{name}\b", reference), name
