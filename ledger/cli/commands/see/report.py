"""ledger report"""

import os
import sys
from typing import TYPE_CHECKING, Any, cast

import click

import ledger
from ledger import report as reporting
from ledger.cli.base import Command
from ledger.cli.context import opened, setting, until_signalled
from ledger.cli.options import author_option, json_option, population_argument, two_times
from ledger.cli.output import note

if TYPE_CHECKING:
    from ledger.report.destinations import Destination
    from ledger.report.rendering import Format

_FORMATS = ("html", "md", "json")
_NOT_WRITTEN = ("pdf", "doc", "docx", "odt", "xls", "xlsx", "csv", "txt", "pptx", "png", "svg")


@click.command(cls=Command)
@population_argument("populations", nargs=-1)
@click.option("--format", type=click.Choice(_FORMATS), help="[by the ending of --out; else html, or md on a terminal]")
@click.option(
    "--out",
    type=click.Path(readable=False),
    metavar="FILE|DIR",
    help="In a folder, each report gets a dated name. [stdout]",
)
@click.option("--brief", is_flag=True, help="The first page alone.")
@click.option("--since", metavar="SNAPSHOT", help="Tell what changed since this snapshot.")
@two_times
@click.option("--snapshot", metavar="NAME", help="Set both times from a snapshot.")
@click.option("--name", metavar="SERIES", help="Take a snapshot, and tell what changed since this series' last one.")
@click.option("--cron", metavar="SCHEDULE", help='Stay running, and report at these times in --tz, as "0 7 * * MON".')
@click.option("--email", multiple=True, metavar="ADDRESS", help="Mail it, through the server in LEDGER_SMTP.")
@click.option("--webhook", multiple=True, metavar="URL", help="Post it as JSON.")
@click.option(
    "--webhook-format",
    type=click.Choice(["json", "slack", "teams"]),
    default="json",
    help="For a chat tool: a line for each population. [json]",
)
@author_option
@json_option
def report(
    populations: tuple[str, ...],
    since: str | None,
    at: str | None,
    known_at: str | None,
    snapshot: str | None,
    name: str | None,
    cron: str | None,
    **where: Any,
) -> None:
    """Write a report for the people who decide, once or on a schedule.

    \b
    Example:
      ledger report --name weekly --out reports/ --email lead@example.org
    """
    if cron is not None and (at or since or known_at):
        raise click.UsageError("--cron reports on each slot as it comes, so it takes no --at, --known-at or --since.")
    if snapshot is not None and (name is not None or cron is not None):
        raise click.UsageError("A series takes its own snapshots, so --name and --cron take no --snapshot.")
    if name is not None and known_at:
        raise click.UsageError("A series takes a snapshot of all that is known, so --name takes no --known-at.")
    destinations = _destinations(**where)
    with until_signalled() as stop, opened(write=name is not None or cron is not None) as book:
        reporter = reporting.schedule.Reporter(book, populations, destinations, reporting.schedule.Clock(stop), note)
        if cron is not None:
            reporter.run("scheduled" if name is None else name, cron, ledger.book.handle_of(book).clock.zone)
            return
        if name is not None:
            delivered = reporter.send_next(name, ledger.book.handle_of(book).instant_us(at) if at else None, since)
        else:
            delivered = reporter.send_once(
                book.report(*populations, since=since, at=at, known_at=known_at, snapshot=snapshot)
            )
    if not delivered:
        click.get_current_context().exit(1)


def _destinations(
    format: str | None,
    as_json: bool,
    out: str | None,
    email: tuple[str, ...],
    webhook: tuple[str, ...],
    webhook_format: str,
    brief: bool,
) -> "list[Destination]":
    if as_json and format not in (None, "json"):
        raise click.UsageError("--json is --format json.")
    found: list[Destination] = [
        *(reporting.mail.Mail(address, setting("tz"), brief=brief) for address in dict.fromkeys(email)),
        *(reporting.destinations.Webhook(url, webhook_format) for url in webhook),
    ]
    if out or as_json or not found:
        ending = os.path.splitext(out or "")[1].lstrip(".").lower()
        if ending in _NOT_WRITTEN and not (format or as_json):
            raise click.UsageError(f"--out: a report is html, md or json, not {ending}. A browser prints html to PDF.")
        default = (
            "json" if as_json else ending if ending in _FORMATS else "md" if not out and sys.stdout.isatty() else "html"
        )
        found.insert(
            0, reporting.destinations.File(out or "-", cast("Format", format or default), setting("tz"), brief=brief)
        )
    return found
