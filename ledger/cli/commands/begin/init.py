"""ledger init"""

import click

from ledger.cli.base import Command
from ledger.cli.format import say_format
from ledger.cli.options import json_option


@click.command(cls=Command)
@json_option
def init(as_json: bool) -> None:
    """Create an empty ledger. Any command that records does so too.

    \b
    Example:
      ledger init --db postgresql://ledger@db.example/magnets
    """
    say_format(as_json, create=True)
