"""ledger units"""

from typing import Any

import click

from ledger import prose
from ledger.cli.base import Command
from ledger.cli.context import opened, shown_time
from ledger.cli.options import attribute_pairs, json_option, population_option, together, two_times
from ledger.cli.output import answer

_LISTED = 100


@click.command(cls=Command)
@population_option("Only this population's.")
@click.option("--stand", metavar="NAME", help="Only those that are on this stand, or were last.")
@click.option("--running", is_flag=True, help="Only those on test.")
@click.option(
    "--where", multiple=True, metavar="NAME=VALUE", callback=attribute_pairs, help="Only with this attribute."
)
@click.option("--search", default="", metavar="TEXT", help="Only with this in their name.")
@click.option("--after", metavar="UNIT", help="Go on after this name.")
@click.option("--limit", type=int, metavar="N", help=f"At most so many. [{_LISTED}; all with --json]")
@together(two_times, json_option)
def units(as_json: bool, limit: int | None, **options: Any) -> None:
    """List units: where each is, since when, and its attributes.

    \b
    Example:
      ledger units --stand A --running --where vendor=A
    """
    with opened() as book:
        found = book.units(limit=_LISTED if limit is None and not as_json else limit, **options)
    answer(found, prose.units.units(found, shown_time), as_json)
