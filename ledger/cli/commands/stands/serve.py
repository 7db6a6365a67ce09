"""ledger serve"""

import os
import sys
from contextlib import ExitStack
from typing import Any

import click

import ledger
from ledger.cli.base import Command
from ledger.cli.context import SHORT_TURN_SECONDS, opened, until_signalled
from ledger.cli.options import author_option
from ledger.cli.output import note
from ledger.cli.reading import reading_from, stream_options


@click.command(cls=Command)
@click.option("--host", default="127.0.0.1", help="The address to listen on. [127.0.0.1]")
@click.option("--port", default=8000, type=click.IntRange(0, 65535), metavar="PORT", help="[8000]")
@click.option("--public", is_flag=True, help="Let anyone who can reach it read, with no token.")
@click.option(
    "--private", is_flag=True, help="Ask every reader for a token, on this machine too. Use it behind a proxy."
)
@click.option(
    "--keep-rejected",
    is_flag=True,
    help="Also keep each refused request as a rejected event, for stands that ignore replies.",
)
@stream_options
@author_option
def serve(**options: Any) -> None:
    """Take events and show status over HTTP, until stopped.

    Writing needs a named token or LEDGER_TOKEN. Off loopback, or once the ledger has named tokens, reading needs
    one too, or LEDGER_READ_TOKEN.

    \b
    Example:
      LEDGER_TOKEN=secret ledger serve --port 8000
    """
    token, read_token = (os.environ.get(name, "").strip() or None for name in ("LEDGER_TOKEN", "LEDGER_READ_TOKEN"))
    sys.setswitchinterval(SHORT_TURN_SECONDS)
    # uvicorn raises the signal again once it has shut down, and that must not kill the process.
    with until_signalled() as stop, ExitStack() as stack:
        book = stack.enter_context(opened(create=token is not None))
        # Open for writing, as a named token may be added at any time. But never upgrade without LEDGER_TOKEN.
        if token is None and not ledger.book.handle_of(book).database.is_copied:
            stack.close()
            book = stack.enter_context(opened(write=True))
        ledger.serve(book, stop=stop, token=token, read_token=read_token, log=note, **reading_from(options))
