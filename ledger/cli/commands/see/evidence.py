"""ledger evidence"""

from typing import Any

import click

from ledger import prose
from ledger.cli.base import Command
from ledger.cli.context import in_bulk, opened, shown_minute
from ledger.cli.options import json_option, population_argument, two_times
from ledger.cli.output import answer


@click.command(cls=Command)
@population_argument("name")
@two_times
@json_option
def evidence(name: str, as_json: bool, **times: Any) -> None:
    """Show what a verdict rests on, to read before signing.

    NAME is a population or a system.

    \b
    Example:
      ledger evidence dipole
    """
    with opened() as book, in_bulk():
        found = book.evidence(name, **times)
    answer(found, prose.evidence.evidence(found, shown_minute), as_json)
