"""ledger void, ledger correct"""

from typing import Any

import click

from ledger.cli.base import Command, given, opened, population_option, together, writes
from ledger.cli.output import say_receipt
from ledger.cli.record import FIELD_OPTIONS

_reason = click.option("--reason", required=True, metavar="TEXT", help="Why, for the auditor.")


@click.command(cls=Command)
@click.argument("seqs", nargs=-1, type=int, metavar="[SEQ]...")
@_reason
@click.option("--id", "ids", multiple=True, metavar="ID", help="Void the event with this id.")
@click.option("--batch", type=int, metavar="N", help="Void all that is live in this batch.")
@click.option("--rejected", is_flag=True, help="Void every rejected event: you have dealt with them.")
@writes
def void(seqs: tuple[int, ...], as_json: bool, **options: Any) -> None:
    """Make events no longer count. Voiding a void undoes it.

    \b
    Example:
      ledger void 1042 --reason "sensor fault, not a quench"
    """
    with opened(write=True) as book:
        say_receipt(book.void(*seqs, **options), as_json, "There is nothing to void.")


@click.command(cls=Command)
@click.argument("seq", type=int)
@_reason
@click.option("--kind", metavar="KIND", help="What really happened, such as withdrawal.")
@population_option("The population.")
@click.option("--at", metavar="TIME", help="When it happened.")
@together(*FIELD_OPTIONS.values())
@click.option("--unset", multiple=True, metavar="FIELD", help="Remove a field, such as mode or continues.")
@writes
def correct(seq: int, unset: tuple[str, ...], as_json: bool, **fields: Any) -> None:
    """Void an event and record it again with some fields changed.

    \b
    Example:
      ledger correct 1042 --at 2025-02-11T14:31Z --reason "the stand's clock was an hour out"
    """
    with opened(write=True) as book:
        changes: dict[str, Any] = dict.fromkeys(unset) | given(fields)
        say_receipt(book.correct(seq, **changes), as_json)
