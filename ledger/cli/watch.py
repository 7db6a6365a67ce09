"""Status in a terminal, kept up to date."""

import sys
from collections.abc import Callable
from contextlib import nullcontext

from rich.console import Console
from rich.live import Live
from rich.text import Text

from ledger.cli.context import shown_time, until_signalled
from ledger.cli.output import json_text, lines_of, note, say
from ledger.model.errors import UnavailableError
from ledger.model.wording import printable
from ledger.prose.parts import Prose
from ledger.queries.status.populations import Status

_EVERY_SECONDS = 1


def watch(ask: Callable[[], Status], words: Callable[[Status], Prose], as_json: bool) -> None:
    """Show the status until stopped: redrawn on a terminal, and elsewhere printed again whenever the ledger changes."""
    status, printed, lost = ask(), None, ""
    redraws = sys.stdout.isatty() and not as_json
    with (
        until_signalled() as stop,
        Live(console=Console(), screen=True, auto_refresh=False) if redraws else nullcontext() as live,
    ):
        while True:
            lines = [line for part in words(status) for line in lines_of(part)]
            if live:
                banner = [(lost, True), ("", False)] if lost else []
                lines = [*banner, *lines, ("Ctrl-C stops.", False)]
                live.update(
                    Text("\n").join(Text(printable(line), "bold" if bold else "") for line, bold in lines), refresh=True
                )
            elif printed != (status.hash, lost):
                printed = status.hash, lost
                if lost:
                    note(lost)
                else:
                    say(*([json_text(status, None)] if as_json else [*(line for line, _ in lines), ""]))
            if stop.wait(_EVERY_SECONDS):
                return
            try:
                status, lost = ask(), ""
            except UnavailableError:
                lost = f"Lost the database. These figures are from {shown_time(status.at)}."
