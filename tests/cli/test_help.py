"""Help pages, their examples, and completion in a shell."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest
from click.testing import CliRunner
from example_files import write_files

from certlr.cli import main
from certlr.cli.examples import RATE


def commands(command=main, words=()):
    yield words
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), (*words, name))


@pytest.mark.parametrize("words", list(commands()), ids=lambda words: " ".join(words) or "certlr")
def test_each_help_page_has_examples_that_run(cli, words):
    examples = re.findall(r"^ +certlr (.*)$", cli(*words, "--help").stdout, re.M)
    assert examples
    write_files()
    if words in (("verify",), ("predict",)):
        cli(*RATE.split())
    for example in map(shlex.split, examples):
        assert tuple(example[: len(words)]) == words
        is_solve = example[0] in ("certify", "path", "compare")
        result = cli(*example, *["--time-limit", 0.2] * is_solve)
        assert result.exit_code == 0, (example, result.output)


def test_the_common_jobs_come_first(cli):
    page = cli("--help").stdout
    assert page.index("Fill in a table") < page.index("Options:") < page.index("Commands:")
    assert "..." not in page.partition("Commands:")[2]


def test_sorting_options_by_topic_loses_none(cli):
    page = cli("certify", "completion", "--help").stdout
    command = main.commands["certify"].get_command(None, "completion")
    flags = [each.opts[0] for each in command.params if isinstance(each, click.Option)]
    assert sorted(re.findall(r"^  (--[\w-]+)", page, re.M)) == sorted(flags)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("ve", ["verify"]),
        ("certify sparse-", ["sparse-low-rank", "sparse-regression"]),
        ("certify completion table.csv --ra", ["--rank", "--range"]),
        ("certify sensing --heuristic om", ["omp"]),
        ("compare completion --relaxation bl", ["blocks"]),
        ("methods max", ["max-norm"]),
        ("reproduce th", ["thesis"]),
        ("certify nonsense --ra", []),
    ],
)
def test_completions(line, expected):
    variables = {"COMP_WORDS": f"certlr {line}", "COMP_CWORD": str(len(line.split()))}
    variables["_CERTLR_COMPLETE"] = "bash_complete"
    result = CliRunner().invoke(main, env=variables, catch_exceptions=False)
    assert [each.removeprefix("plain,") for each in result.stdout.split()] == expected


@pytest.mark.skipif(shutil.which("bash") is None, reason="bash is not installed")
def test_the_line_that_the_help_gives_works_in_bash(cli):
    line = re.search(r"eval .*", cli("--help").stdout)[0]
    script = f"""{line}
    COMP_WORDS=(certlr certify sen) COMP_CWORD=2
    $(complete -p certlr | grep -o '_certlr[a-z_]*') certlr
    echo "${{COMPREPLY[@]}}" """
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-c", script], env=os.environ | path, capture_output=True)
    assert done.stdout.strip() == b"sensing", done.stderr
