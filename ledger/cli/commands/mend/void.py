"""ledger void"""

from typing import Any

import click

from ledger.cli.base import Command
from ledger.cli.context import opened
from ledger.cli.options import reason_option, writes
from ledger.cli.receipts import say_receipt


@click.command(cls=Command)
@click.argument("seqs", nargs=-1, type=int, metavar="[SEQ]...")
@reason_option
@click.option("--id", "ids", multiple=True, metavar="ID", help="Void the event with this id.")
@click.option("--batch", type=int, metavar="N", help="Undo this batch: take back what it sent and changed.")
@click.option("--rejected", is_flag=True, help="Void every rejected event: you have dealt with them.")
@click.option("--ran-on", is_flag=True, help="It ended a run, but the unit went on running.")
@click.option("--withdrawn", is_flag=True, help="It was no failure, but the unit came off test then.")
@writes
def void(seqs: tuple[int, ...], as_json: bool, **options: Any) -> None:
    """Make events no longer count. Voiding a void undoes it.

    If one ended a run, say what became of the unit. Otherwise it seems to run on, which raises a doubt.

    \b
    Example:
      ledger void 1042 --reason "sensor fault, not a quench" --ran-on
    """
    with opened(write=True) as book:
        say_receipt(book.void(*seqs, **options), as_json, "There is nothing to void.")
