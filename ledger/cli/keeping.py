"""ledger init, upgrade, rebuild, export and restore"""

import sys
from typing import Any

import click

from ledger.cli.base import Command, at_option, in_bulk, json_option, opened, population_option
from ledger.cli.output import note, progress_bar, say, say_json


def _say_format(create: bool, as_json: bool) -> None:
    from ledger.book import handle_of
    from ledger.store.schema import FORMATS

    with opened(write=True, create=create) as book:
        database = handle_of(book).database
    name, found, current = database.name, database.found_format, FORMATS[-1]
    if as_json:
        say_json({"db": name, "format": current, "previous_format": found})
    elif found == current:
        say(f"{name} is already a ledger, in the current format ({current}).")
    else:
        say(f"Upgraded {name} from format {found} to {current}." if found else f"Created an empty ledger at {name}.")


@click.command(cls=Command)
@json_option
def init(as_json: bool) -> None:
    """Create an empty ledger. Any command that records does so too.

    \b
    Example:
      ledger init --db postgresql://ledger@db.example/magnets
    """
    _say_format(True, as_json)


@click.command(cls=Command)
@json_option
def upgrade(as_json: bool) -> None:
    """Bring an older ledger to this version's format.

    \b
    Example:
      ledger upgrade --db archive.db
    """
    _say_format(False, as_json)


@click.command(cls=Command)
@json_option
def rebuild(as_json: bool) -> None:
    """Make the derived tables again from the events.

    \b
    Example:
      ledger rebuild
    """
    with opened(write=True) as book, in_bulk():
        book.rebuild()
    if as_json:
        say_json({"rebuilt": True})
    else:
        say("Rebuilt the derived tables from the events. `ledger audit verify` checks the events themselves.")


@click.command(cls=Command)
@click.option("--out", type=click.Path(), default="-", metavar="FILE", help="Where to write it. [stdout]")
@click.option(
    "--format",
    type=click.Choice(["jsonl", "csv", "lifetable"]),
    help="Only jsonl can be restored. [csv if --out ends in .csv; else jsonl]",
)
@population_option("For a life table: only this population.", multiple=True)
@at_option
def export(out: str, population: tuple[str, ...], **options: Any) -> None:
    """Write out the whole ledger, or a table for other tools.

    \b
    Example:
      ledger export --out backup.jsonl
    """
    with opened() as book:
        book.export(sys.stdout.buffer if out == "-" else out, populations=population, **options)
    if options["format"] == "lifetable":
        note("Ages are accelerated. Summaries have no ages, and are left out.")
    if out != "-":
        note(f"Wrote {out}.")


@click.command(cls=Command)
@click.argument("file", type=click.Path(readable=False))
@json_option
def restore(file: str, as_json: bool) -> None:
    """Fill an empty ledger from an export, checking its chain.

    \b
    Example:
      ledger restore backup.jsonl --db restored.db
    """
    from ledger.model.wording import plural

    with opened(create=True) as book, in_bulk(), progress_bar("Restoring") as progress:
        result = book.restore(file, progress=progress)
    if as_json:
        say_json(result)
    else:
        say(f"Restored {plural(result.seq, 'event')}, and the chain holds.", f"Head: {result.seq}:{result.hash}")
