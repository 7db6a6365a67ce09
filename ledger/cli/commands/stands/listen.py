"""ledger listen"""

from typing import Any

import click

from ledger.cli.base import Command
from ledger.cli.context import opened, until_signalled
from ledger.cli.options import author_option
from ledger.cli.output import note
from ledger.cli.reading import reading_from, stream_options


@click.command(cls=Command)
@click.argument("url", metavar="mqtt://HOST:PORT/TOPIC | epics://PV")
@click.argument("more", nargs=-1, metavar="[epics://PV]...")
@stream_options
@click.option(
    "--client-id", metavar="ID", help="The broker keeps messages for this id. [one made from --db and the topic]"
)
@click.option(
    "--ca-file", type=click.Path(exists=True, dir_okay=False), help="For an mqtts:// broker with a private authority."
)
@author_option
def listen(url: str, more: tuple[str, ...], **options: Any) -> None:
    """Record what stands publish over MQTT or EPICS, until stopped.

    MQTT credentials go in LEDGER_MQTT_USER and LEDGER_MQTT_PASSWORD. Each PV is a unit's state; with a bare
    epics://, they are those of the recipe's [pvs].

    \b
    Example:
      ledger listen 'mqtt://localhost:1883/stands/#'
      ledger listen epics://MAG1:STATE --unit D-017 --population dipole --stand A
    """
    with until_signalled() as stop, opened(create=True) as book:
        book.listen([url, *more], stop=stop, log=note, **reading_from(options))
