"""ledger correct"""

from typing import Any

import click

from ledger.cli.base import Command
from ledger.cli.context import opened
from ledger.cli.options import FIELD_OPTIONS, given, population_option, reason_option, together, writes
from ledger.cli.receipts import say_receipt


@click.command(cls=Command)
@click.argument("seq", type=int, required=False)
@reason_option
@click.option("--batch", type=int, metavar="N", help="Move this whole pause or resume to --at, in place of a seq.")
@click.option("--kind", metavar="KIND", help="What really happened, such as withdrawal.")
@population_option("The population.")
@click.option("--at", metavar="TIME", help="When it happened.")
@together(*FIELD_OPTIONS.values())
@click.option("--unset", multiple=True, metavar="FIELD", help="Remove a field, such as mode or continues.")
@writes
def correct(seq: int | None, unset: tuple[str, ...], as_json: bool, **fields: Any) -> None:
    """Void an event and record it again with some fields changed.

    \b
    Example:
      ledger correct 1042 --at 2025-02-11T14:31Z --reason "the stand's clock was an hour out"
      ledger correct --batch 17 --at 2025-02-10T06:00Z --reason "it tripped the day before"
    """
    with opened(write=True) as book:
        changes: dict[str, Any] = dict.fromkeys(unset) | given(fields)
        say_receipt(book.correct(seq, **changes), as_json)
