"""ledger listen, ledger serve"""

import os
from typing import Any

import click

from ledger.cli.base import Command, author_option, defaults_options, given, opened, until_signalled
from ledger.cli.output import note


@click.command(cls=Command)
@click.argument("url", metavar="mqtt://HOST:PORT/TOPIC")
@defaults_options
@click.option(
    "--client-id", metavar="ID", help="The broker keeps messages for this id. [one made from --db and the topic]"
)
@click.option(
    "--ca-file", type=click.Path(exists=True, dir_okay=False), help="For an mqtts:// broker with a private authority."
)
@author_option
def listen(url: str, **options: Any) -> None:
    """Record what stands publish over MQTT, until stopped.

    Credentials go in the URL, or in LEDGER_MQTT_USER and LEDGER_MQTT_PASSWORD.

    \b
    Example:
      ledger listen 'mqtt://localhost:1883/stands/#'
    """
    with until_signalled() as stop, opened(create=True) as book:
        book.listen(url, stop=stop, log=note, **given(options))


@click.command(cls=Command)
@click.option("--host", default="127.0.0.1", help="The address to listen on. [127.0.0.1]")
@click.option("--port", default=8000, type=click.IntRange(0, 65535), metavar="PORT", help="[8000]")
@click.option("--public", is_flag=True, help="Let anyone who can reach it read, with no token.")
@click.option(
    "--keep-rejected",
    is_flag=True,
    help="Also keep each refused request as a rejected event, for stands that ignore replies.",
)
@author_option
def serve(**options: Any) -> None:
    """Take events and show status over HTTP, until stopped.

    Writing needs LEDGER_TOKEN. Off loopback, reading needs that or LEDGER_READ_TOKEN.

    \b
    Example:
      LEDGER_TOKEN=secret ledger serve --port 8000
    """
    from ledger import server

    token, read_token = (os.environ.get(name, "").strip() or None for name in ("LEDGER_TOKEN", "LEDGER_READ_TOKEN"))
    # uvicorn raises the signal again once it has shut down, and that must not kill the process.
    with until_signalled(), opened(create=token is not None) as book:
        server.serve(book, token=token, read_token=read_token, log=note, **options)
