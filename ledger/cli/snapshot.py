"""ledger snapshot"""

import click

from ledger.cli.base import Group, at_option, json_option, opened, writes
from ledger.cli.output import say, say_json, say_table, shown_time
from ledger.cli.status import say_status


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
    if as_json:
        say_json(taken)
    else:
        say(f'Took the snapshot "{taken.name}", at {shown_time(taken.at)}.', f"Head: {taken.seq}:{taken.hash}")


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
    if as_json:
        say_json({"snapshots": found})
    elif found:
        rows = [(s.name, shown_time(s.at), s.seq, s.hash[:12], shown_time(s.taken_at), s.author) for s in found]
        say_table(["name", "at", ">seq", "hash", "taken", "by"], rows)
    else:
        say("There are no snapshots yet. Take one with: ledger snapshot take NAME")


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
    say_status(found, as_json)
    if not as_json:
        say(f"Taken {shown_time(found.taken_at)} by {found.author}. Head: {found.seq}:{found.hash}")
