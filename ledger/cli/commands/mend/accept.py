"""ledger accept"""

from typing import Any

import click

from ledger.cli.base import Command
from ledger.cli.context import opened
from ledger.cli.options import reason_option, writes
from ledger.cli.receipts import say_receipt


@click.command(cls=Command)
@click.argument("ids", nargs=-1, required=True, metavar="ID...")
@reason_option
@click.option("--at", metavar="TIME", help="The moment for which it was shown. [now]")
@writes
def accept(ids: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Let the record stand despite a doubt or a caveat.

    Rejected events, and most held ones, cannot be accepted: mend or void them.
    Voiding an acceptance undoes it.

    \b
    Example:
      ledger accept a41c07be52 --reason "D-017 and d17 are two magnets"
    """
    with opened(write=True) as book:
        say_receipt(book.accept(*ids, **options), as_json)
