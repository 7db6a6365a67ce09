"""ledger rebuild"""

import click

from ledger.cli.base import Command
from ledger.cli.context import in_bulk, opened
from ledger.cli.options import json_option
from ledger.cli.output import answer


@click.command(cls=Command)
@json_option
def rebuild(as_json: bool) -> None:
    """Make the derived tables again from the events.

    \b
    Example:
      ledger rebuild
    """
    with opened(write=True) as book, in_bulk():
        book.rebuild()
    said = "Rebuilt the derived tables from the events. `ledger audit verify` checks the events themselves."
    answer({"rebuilt": True}, [said], as_json)
