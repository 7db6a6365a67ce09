"""ledger rename"""

from typing import Any

import click

from ledger.cli.base import Command
from ledger.cli.context import in_bulk, opened
from ledger.cli.options import population_option, reason_option, writes
from ledger.cli.receipts import say_receipt


@click.command(cls=Command)
@click.argument("what", type=click.Choice(["unit", "population", "stand", "level", "mode"]))
@click.argument("old")
@click.argument("new")
@population_option("Only in this population.")
@reason_option
@writes
def rename(as_json: bool, **options: Any) -> None:
    """Give something another name, or merge two spellings.

    Factors, excluded modes and priors go with the name. To undo it, void its batch.

    \b
    Example:
      ledger rename unit d017 D-017 --reason "one magnet, typed two ways"
    """
    with opened(write=True) as book, in_bulk():
        say_receipt(book.rename(**options), as_json)
