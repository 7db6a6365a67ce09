"""ledger restore"""

import click

from ledger import prose
from ledger.cli.base import Command
from ledger.cli.context import in_bulk, opened
from ledger.cli.options import json_option
from ledger.cli.output import answer, progress_bar


@click.command(cls=Command)
@click.argument("file", type=click.Path(readable=False))
@json_option
def restore(file: str, as_json: bool) -> None:
    """Fill an empty ledger from an export, checking its chain.

    \b
    Example:
      ledger restore backup.jsonl --db restored.db
    """
    with opened(create=True) as book, in_bulk(), progress_bar("Restoring") as progress:
        result = book.restore(file, progress=progress)
    answer(result, prose.receipts.restored(result), as_json)
