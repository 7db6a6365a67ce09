"""ledger notify"""

from typing import Any

import click

import ledger
from ledger.cli.base import Command
from ledger.cli.context import opened, until_signalled
from ledger.cli.output import note


@click.command(cls=Command)
@click.option("--email", multiple=True, metavar="ADDRESS", help="Mail them, through the server in LEDGER_SMTP.")
@click.option("--webhook", multiple=True, metavar="URL", help="Post them as JSON.")
@click.option(
    "--webhook-format", type=click.Choice(["json", "slack", "teams"]), default="json", help="For a chat tool. [json]"
)
@click.option("--silent-after", default="24h", metavar="DURATION", help="When a stand counts as silent. [24h]")
@click.option("--once", is_flag=True, help="Send what is due and exit, as for cron.")
def notify(**options: Any) -> None:
    """Tell people of failures, changed verdicts and silent stands, until stopped.

    It also tells of a doubt that begins to hold up a verdict. A new destination is told only what happens from then on.

    \b
    Example:
      ledger notify --email lead@example.org --silent-after 6h
    """
    with until_signalled() as stop, opened(write=True) as book:
        ledger.notify(book, stop=stop, log=note, **options)
