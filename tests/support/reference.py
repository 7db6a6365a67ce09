"""The command reference, from --help."""

import re

import click

from ledger.cli import cli

INTRODUCTION = """# Commands

This is what `--help` says for each command. Every command also takes the options that are listed only
under `ledger` itself.
"""


def _sections(command, name, parent=None):
    context = click.Context(command, parent, name, terminal_width=110, max_content_width=110)
    text = re.sub(r"\n  (-h, )?--help .*", "", command.get_help(context))
    if parent:
        text = re.sub(r"\n  (--db|--tz) .*(\n {6,}.*)*", "", text).replace("Options:\n\n", "")
    yield f"\n## {context.command_path}\n\n```text\n{text}\n```\n"
    for child_name, child in sorted(getattr(command, "commands", {}).items()):
        yield from _sections(child, child_name, context)


def reference():
    return INTRODUCTION + "".join(_sections(cli, "ledger"))


if __name__ == "__main__":
    print(reference(), end="")
