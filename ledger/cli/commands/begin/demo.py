"""ledger demo"""

import click

from ledger import demo as simulated
from ledger import prose
from ledger.cli.base import Command
from ledger.cli.context import opened, setting, shown_minute
from ledger.cli.options import json_option
from ledger.cli.output import answer, note, say
from ledger.model.errors import NotFoundError


@click.command(cls=Command)
@json_option
def demo(as_json: bool) -> None:
    """Simulate a magnet campaign in demo.db (or --db), and show its status and a report.

    \b
    Example:
      ledger demo
    """
    # LEDGER_DB names the user's real ledger, so only the flag counts here.
    db = click.get_current_context().meta.get("ledger.db", "demo.db")
    try:
        with opened(db=db) as book:
            start = simulated.tour.earlier_start(book)
    except NotFoundError:
        start = None
    with opened(create=True, db=db) as book:
        tour = simulated.tour.Tour(book, start)
        page = tour.write_report(db, setting("tz"))
    note(*tour.introduction())
    answer(tour.status, prose.summary.status(tour.status, (), shown_minute), as_json)
    if not as_json:
        say(*tour.next_steps(page))
