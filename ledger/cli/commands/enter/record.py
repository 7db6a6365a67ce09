"""ledger record"""

from typing import Any

import click

from ledger.cli.base import Group
from ledger.cli.context import opened
from ledger.cli.options import FIELD_OPTIONS, given, population_option, together, writes
from ledger.cli.receipts import say_receipt

_hold = click.option("--hold", is_flag=True, help="Keep it even if it does not fit the unit's history yet.")
_at = click.option("--at", metavar="TIME", help="When it happened, as 14:30, 2h ago or 2025-03-01T12:00Z. [now]")
_stand = click.option("--stand", required=True, metavar="NAME", help="The test stand.")


@click.group(cls=Group)
def record() -> None:
    """Record an event by hand.

    \b
    Example:
      ledger record start D-017 D-018 --population dipole --stand A
    """


def _add(kind: str, summary: str, example: str, fields: str, *, of_units: bool = True, dated: bool = True) -> None:
    @record.command(kind, help=f"{summary}\n\n\b\nExample:\n  ledger record {kind} {example}")
    @(click.argument("units", nargs=-1, required=True) if of_units else together())
    @population_option("The population." + " [the one that has the unit]" * of_units)
    @(_at if dated else click.option("--at", metavar="TIME", help="When it begins to count. [always]"))
    @together(
        *(
            FIELD_OPTIONS[field]
            for field in [*fields.split(), "stand", *["attributes"] * (of_units or kind == "lifetime"), "note"]
        )
    )
    @click.option("--id", metavar="ID", help="An id of your own, which makes sending it twice safe.")
    @(_hold if of_units else together())
    @writes
    def command(as_json: bool, units: tuple[str, ...] = (), unit: str | None = None, **options: Any) -> None:
        with opened(create=True) as book:
            say_receipt(book.record(kind, *(units if unit is None else [unit]), **given(options)), as_json)


_add("start", "Begin a run.", "D-017 D-018 --population dipole --stand A", "level meter resumes")
_add("failure", "Record a failure, which ends the run.", "D-017 --mode short", "mode continues count meter last_good")
_add("withdrawal", "End a run with no failure.", "D-018 --at 2025-03-01T12:00Z", "meter")
_add("stress", "Move a run to another level.", "D-017 --level hot", "level meter")
_add("reading", "Record a unit's own counter.", "D-017 --meter 1200", "meter")
_add("heartbeat", "Confirm that all so far has been reported.", "--stand A", "", of_units=False)
_add(
    "lifetime", "Record undated runs.", "--population fan --duration 450h --outcome withdrawal --count 3",
    "duration outcome count entry last_good level mode unit", of_units=False, dated=False,
)  # fmt: skip
_add(
    "summary", "Add a bare (n, T), such as a vendor's.", "--population fan --failures 2 --exposure 10000h",
    "failures exposure level", of_units=False, dated=False,
)  # fmt: skip


@record.command()
@together(_stand, _at, FIELD_OPTIONS["note"], writes)
def pause(stand: str, as_json: bool, **options: Any) -> None:
    """Withdraw all that runs on a stand that has gone down.

    \b
    Example:
      ledger record pause --stand A --note "cryostat warm-up"
    """
    with opened(write=True) as book:
        say_receipt(book.pause(stand, **options), as_json)


@record.command()
@together(_stand, _at, FIELD_OPTIONS["note"])
@click.option("--leave-out", multiple=True, metavar="UNIT", help="A unit that was taken off meanwhile.")
@click.option("--level", metavar="NAME", help="The level to run at. [the one that each was paused at]")
@writes
def resume(stand: str, as_json: bool, **options: Any) -> None:
    """Start again the units that a pause withdrew.

    \b
    Example:
      ledger record resume --stand A
    """
    with opened(write=True) as book:
        say_receipt(book.resume(stand, **options), as_json)
