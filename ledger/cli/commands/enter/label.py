"""ledger label"""

from typing import Any

import click

from ledger.cli.base import Command
from ledger.cli.context import opened
from ledger.cli.options import FIELD_OPTIONS, population_option, together, writes
from ledger.cli.receipts import say_receipt


@click.command(cls=Command)
@click.argument("units", nargs=-1, required=True)
@together(FIELD_OPTIONS["attributes"], population_option("The population. [the one that has the unit]"))
@click.option("--at", metavar="TIME", help="From when they hold. [always]")
@writes
def label(units: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Give units attributes, such as their vendor.

    An empty value takes one away.

    \b
    Example:
      ledger label D-017 D-018 --set vendor=A --set "cable lot=007"
    """
    with opened(write=True) as book:
        say_receipt(book.label(*units, **options), as_json)
