"""The layout of every help page: what the command does, examples, and then its options by topic."""

from collections import defaultdict

import click

from certlr.cli.examples import COMMON_JOBS, EXAMPLES

#: The shared options by topic, each under the name of its argument. Others are the problem's own.
TOPICS = {
    "Results": "output sparse_output outliers scores loadings predictions new_columns certificate "
    "report plot as_json clip limits fit fill_all progress",
    "Solving": "gap time_limit seed candidate heuristic heuristics relaxation relaxations solver",
    "Branch-and-bound": "branch node_limit patience workers scheduler checkpoint",
    "Reading the file": "center standardize columns missing transpose layout header header_rows "
    "row_names skip_lines skip_footer keep_totals keep_empty_rows keep_empty_columns delimiter "
    "decimal encoding sheet variable mask duplicates",
}
# Fewer options than this stay in one list.
SORTED_FROM = 15


def _words(context: click.Context) -> str:
    """The command's words after `certlr`."""
    if context.parent is None:
        return ""
    return f"{_words(context.parent)} {context.info_name}".strip()


def _write_examples(formatter: click.HelpFormatter, examples: list[str]) -> None:
    """Each stays on one line, so that it can be pasted."""
    for example in examples:
        formatter.write(f"{'':>{formatter.current_indent}}certlr {example}\n")


class Command(click.Command):
    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        if ctx.parent is None and isinstance(self, click.Group):
            with formatter.section("Common jobs"):
                for job, examples in COMMON_JOBS.items():
                    formatter.write_text(f"{job}:")
                    with formatter.indentation():
                        _write_examples(formatter, examples)
        elif examples := EXAMPLES.get(_words(ctx), []):
            with formatter.section("Examples" if len(examples) > 1 else "Example"):
                _write_examples(formatter, examples)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if len(self.params) < SORTED_FROM:
            super().format_options(ctx, formatter)
            return
        topic_of = {name: topic for topic, names in TOPICS.items() for name in names.split()}
        rows = defaultdict(list)
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                rows[topic_of.get(str(option.name), "Options")].append(row)
        for topic in ("Options", *TOPICS):
            if rows[topic]:
                with formatter.section(topic):
                    formatter.write_dl(rows[topic])


class Group(Command, click.Group):
    """Its commands are listed in the order in which they were made, the commonest first."""

    command_class = Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)
