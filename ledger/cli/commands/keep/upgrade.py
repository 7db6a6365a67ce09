"""ledger upgrade"""

import click

from ledger.cli.base import Command
from ledger.cli.format import say_format
from ledger.cli.options import json_option


@click.command(cls=Command)
@json_option
def upgrade(as_json: bool) -> None:
    """Bring an older ledger to this version's format.

    \b
    Example:
      ledger upgrade --db archive.db
    """
    say_format(as_json, create=False)
