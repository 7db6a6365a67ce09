"""The demo: the campaign goes into a ledger as its stands would have sent it, with a review on the way."""

import os
import shlex
from datetime import datetime

from ledger.book import Ledger, handle_of
from ledger.demo.campaign import MACHINE, PARTS, Campaign
from ledger.model.errors import LedgerError
from ledger.report.destinations import File

_SOURCE, _SNAPSHOT = "simulated demo campaign", "last-quarter"


def earlier_start(book: Ledger) -> datetime | None:
    """When the campaign in an earlier demo's ledger began. Refuses any other ledger."""
    first = list(book.log(since=0, limit=1))
    if not first or first[0].source != _SOURCE:
        name = handle_of(book).database.name
        raise LedgerError(
            f"{name} is a ledger that the demo did not make, so it was left alone. Pass a new path with --db."
        )
    return first[0].at


class Tour:
    """Making a tour fills the ledger with whatever part of the campaign it does not have yet."""

    def __init__(self, book: Ledger, start: datetime | None) -> None:
        self._book, self._name, self._campaign = book, handle_of(book).database.name, Campaign(start)
        self._appended = book.ingest(self._campaign.first_part(), source=_SOURCE).appended
        if not book.systems():
            quenches = [(population, "training quench", "4h") for population in ("dipole", "quadrupole")]
            book.set_system(
                MACHINE,
                availability=0.96,
                parts=PARTS,
                mode_mttrs=quenches,
                redundant=[("supply", "1/2", "10%")],
                note="simulated",
            )
            book.set_population("supply", fixed=[("fan", self._campaign.fan_fixed, "80%")], note="simulated")
        if _SNAPSHOT not in [snapshot.name for snapshot in book.snapshots()]:
            book.take_snapshot(_SNAPSHOT, at=self._campaign.review)
        self._appended += book.ingest(self._campaign.second_part(), source=_SOURCE).appended
        self.status = book.status()

    def write_report(self, db: str, tz: str | None) -> str:
        path = "demo-report.html" if "://" in db else f"{os.path.splitext(db)[0]}-report.html"
        File(path, "html", tz).send(self._book.report(since=_SNAPSHOT), None)
        return path

    def introduction(self) -> list[str]:
        return [
            f"Simulated {self._appended:,} events into {self._name}."
            if self._appended
            else f"{self._name} already holds the simulated campaign.",
            "The target: "
            "96% availability from 8,000 dipoles and 1,500 quadrupoles in series, and 400 supplies in pairs.",
            "",
        ]

    def next_steps(self, page: str) -> list[str]:
        ledger = f"{os.environ.get('LEDGER_COMMAND', 'ledger')} --db {shlex.quote(self._name)}"
        commands = [
            "status dipole",
            "evidence quadrupole",
            f"audit explain {MACHINE} --since {_SNAPSHOT}",
            f"record failure {self._campaign.a_running_dipole} --mode short",
            f"status {MACHINE}",
            "plan corrector",
            "audit verify",
            "serve",
        ]
        return ["", f"Open {page} in a browser for the report.", "Try next:", *(f"  {ledger} {c}" for c in commands)]
