"""ledger snapshot"""

import click

from ledger import prose
from ledger.cli.base import Group
from ledger.cli.context import opened, shown_time
from ledger.cli.options import at_option, json_option, writes
from ledger.cli.output import answer


@click.group(cls=Group)
def snapshot() -> None:
    """Name points of the ledger, to return to or compare with.

    \b
    Example:
      ledger snapshot take march-review
    """


@snapshot.command()
@click.argument("name", required=False)
@at_option
@writes
def take(name: str | None, at: str | None, as_json: bool) -> None:
    """Store each population's tally and settings, for good.

    \b
    Example:
      ledger snapshot take march-review --at 2025-03-31
    """
    with opened(create=True) as book:
        taken = book.take_snapshot(name, at=at)
    answer(taken, prose.snapshots.taken(taken, shown_time), as_json)


@snapshot.command("list")
@json_option
def list_(as_json: bool) -> None:
    """List the snapshots.

    \b
    Example:
      ledger snapshot list
    """
    with opened() as book:
        found = book.snapshots()
    answer({"snapshots": found}, prose.snapshots.snapshots(found, shown_time), as_json)


@snapshot.command()
@click.argument("name")
@json_option
def show(name: str, as_json: bool) -> None:
    """Show the status that a snapshot stored.

    \b
    Example:
      ledger snapshot show march-review
    """
    with opened() as book:
        found = book.snapshot(name)
    answer(found, prose.snapshots.snapshot(found, shown_time), as_json)
