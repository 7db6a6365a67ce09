"""ledger send"""

import os
import threading
import time
from contextlib import closing
from typing import Any

import click

from ledger import prose
from ledger.cli.base import Command
from ledger.cli.context import setting, shown_minute, until_signalled
from ledger.cli.options import json_option
from ledger.cli.output import answer, note, show
from ledger.cli.reading import file_options, reading_from
from ledger.ingest.recipes import with_recipe
from ledger.model.errors import UnavailableError
from ledger.model.quantities import parse_duration
from ledger.prose.stands import sent
from ledger.streams.courier import Courier
from ledger.streams.spool import Spool, left_waiting, usual_folder
from ledger.streams.spooling import Spooling


@click.command(cls=Command)
@click.argument("url")
@click.argument("files", nargs=-1, type=click.Path(readable=False), metavar="[FILE...|-]")
@click.option("--follow", is_flag=True, help="Keep reading a growing CSV or JSON Lines file, or a pipe.")
@click.option("--spool", type=click.Path(file_okay=False), help="Where events wait. [one for each server and --stand]")
@click.option("--ca-file", type=click.Path(exists=True, dir_okay=False), help="For a server with a private authority.")
@click.option("--timeout", default="20s", metavar="DURATION", help="Give up after so long with no progress. [20s]")
@click.option("--source", metavar="NAME", help="What to call a life table. [the file's name]")
@file_options
@json_option
def send(
    url: str,
    files: tuple[str, ...],
    follow: bool,
    spool: str | None,
    ca_file: str | None,
    timeout: str,
    source: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Send files from a stand's own computer to `ledger serve`, losing nothing while it is away.

    The token is in LEDGER_TOKEN. With no file, it sends what earlier runs left waiting, for any stand.

    \b
    Example:
      ledger send https://ledger.example.org stand-a.csv --follow --population dipole --stand A
    """
    reading, patience = with_recipe(reading_from(options), setting("tz")), parse_duration(timeout).micros / 1e6
    if follow and len(files) != 1:
        raise click.UsageError("--follow takes one file.")
    courier = Courier(url, os.environ.get("LEDGER_TOKEN"), ca_file, note)
    with closing(Spool(spool or usual_folder(url, reading.stand))) as waiting:
        spooling = Spooling(waiting, courier, note)
        courier.start(waiting, [] if files or spool or reading.stand else left_waiting(url, waiting))
        try:
            if not follow:
                read = spooling.take(files, source, reading)
                show(() if as_json else prose.reading.read_back(read, shown_minute))
            with until_signalled() as stop:
                if follow:
                    spooling.follow(files[0], reading, stop)
                is_done = _delivered(courier, patience, stop)
            left, line = courier.waiting, f"{courier.waiting_line()} Run it again to send them."
        finally:
            courier.stop()
        counts = {name: getattr(courier, name) for name in ("appended", "duplicates", "refused")}
        answer(counts | {"waiting": left}, sent(**counts, folder=str(waiting.folder)), as_json)
        if not is_done:
            if not (follow and stop.is_set()):
                raise UnavailableError(line)
            note(line)
        if courier.left_behind:
            raise UnavailableError(*courier.left_behind)


def _delivered(courier: Courier, patience_seconds: float, stop: threading.Event) -> bool:
    """Wait until all is sent. Return False if the server refuses or is away too long, or shortly after `stop`."""
    began = time.monotonic()
    while not courier.flush(0.1):
        # A request that is slow has not failed: the ledger may be busy.
        is_away = courier.problem and time.monotonic() - max(began, courier.delivered_at) > patience_seconds
        if courier.is_refused or is_away or (stop.is_set() and time.monotonic() - began > 2):
            return False
    return True
