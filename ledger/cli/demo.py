"""ledger demo"""

import os
from datetime import datetime
from typing import TYPE_CHECKING

import click

from ledger.cli.base import Command, json_option, opened, setting
from ledger.cli.output import note, say
from ledger.cli.status import say_status

if TYPE_CHECKING:
    from ledger.book import Ledger

_SOURCE, _SNAPSHOT = "simulated demo campaign", "last-quarter"


@click.command(cls=Command)
@json_option
def demo(as_json: bool) -> None:
    """Simulate a magnet campaign in demo.db (or --db), and show its status and a report.

    \b
    Example:
      ledger demo
    """
    from ledger.book import handle_of
    from ledger.ingest.simulation import Campaign
    from ledger.model.wording import shell_word

    # LEDGER_DB names the user's real ledger, so only the flag counts here.
    db = click.get_current_context().meta.get("ledger.db", "demo.db")
    campaign = Campaign(_earlier_start(db))
    with opened(create=True, db=db) as book:
        appended = book.ingest(campaign.first_part(), source=_SOURCE).appended
        if _SNAPSHOT not in [snapshot.name for snapshot in book.snapshots()]:
            book.take_snapshot(_SNAPSHOT, at=campaign.review)
        appended += book.ingest(campaign.second_part(), source=_SOURCE).appended
        status, name = book.status(), handle_of(book).database.name
        page = _write_report(book, db)
    note(
        f"Simulated {appended:,} events into {name}." if appended else f"{name} already holds the simulated campaign.",
        "The target: 96% availability from 9,500 magnets in series, where a repair takes about a week.",
        "",
    )
    say_status(status, as_json)
    if not as_json:
        ledger = f"{os.environ.get('LEDGER_COMMAND', 'ledger')} --db {shell_word(name)}"
        say(
            "",
            f"Open {page} in a browser for the report.",
            "Try next:",
            *(f"  {ledger} {command}" for command in _suggestions(campaign.a_running_dipole)),
        )


def _write_report(book: "Ledger", db: str) -> str:
    from ledger.report.destinations import File

    path = "demo-report.html" if "://" in db else f"{os.path.splitext(db)[0]}-report.html"
    File(path, "html", setting("tz")).send(book.report(since=_SNAPSHOT), None)
    return path


def _suggestions(unit: str) -> list[str]:
    return [
        f"audit explain dipole --since {_SNAPSHOT}",
        f"record failure {unit} --mode short",
        "status dipole",
        "plan dipole",
        "audit verify",
        "serve",
    ]


def _earlier_start(db: str) -> datetime | None:
    """When the campaign in an earlier demo's ledger began. Refuses any other ledger."""
    from ledger.book import handle_of
    from ledger.model.errors import LedgerError, NotFoundError

    try:
        with opened(db=db) as book:
            first, name = list(book.log(since=0, limit=1)), handle_of(book).database.name
    except NotFoundError:
        return None
    if not first or first[0].source != _SOURCE:
        raise LedgerError(
            f"{name} is a ledger that the demo did not make, so it was left alone. Pass a new path with --db."
        )
    return first[0].at
