"""ledger audit"""

from typing import TYPE_CHECKING, Any

import click

from ledger.cli.base import (
    CHECK_SAID_NO,
    Group,
    in_bulk,
    json_option,
    known_at_option,
    opened,
    population_argument,
    population_option,
    two_times,
)
from ledger.cli.output import json_text, note, say, say_json, say_table, shown_time

if TYPE_CHECKING:
    from collections.abc import Iterable

    from ledger.queries.held import HeldEntry
    from ledger.queries.log import LogEntry

_SCREENFUL = 50


@click.group(cls=Group)
def audit() -> None:
    """See what was recorded, why figures changed, and that nothing was edited.

    \b
    Example:
      ledger audit explain dipole --since march-review
    """


@audit.command()
@population_option("Only this population.")
@click.option("--unit", metavar="NAME", help="Only this unit.")
@click.option("--kind", metavar="KIND", help="Only this kind of event.")
@click.option("--batch", type=int, metavar="N", help="Only this batch.")
@click.option("--since", metavar="SEQ|TIME|SNAPSHOT", help="Only what was recorded after this.")
@click.option(
    "--limit", type=int, metavar="N", help=f"The last N, or the first N after --since. [{_SCREENFUL}; all with --json]"
)
@json_option
def log(limit: int | None, as_json: bool, **filters: Any) -> None:
    """List events in the order in which they were recorded.

    \b
    Example:
      ledger audit log --population dipole --kind failure
    """
    with opened() as book:
        if as_json:
            opening = '{"events": ['
            for entry in book.log(limit=limit, **filters):
                click.echo(f"{opening}\n  {json_text(entry, None)}", nl=False)
                opening = ","
            click.echo("\n]}" if opening == "," else opening + "]}")
            return
        entries = list(book.log(limit=_SCREENFUL if limit is None else limit, **filters))
    if entries:
        say_events(entries)
    else:
        say("No event matches.")
    if limit is None and len(entries) == _SCREENFUL:
        note(f"These are the {'first' if filters['since'] else 'last'} {_SCREENFUL}. For more, pass --limit.")


def say_events(entries: "Iterable[LogEntry]") -> None:
    from ledger.queries import narrative

    say_table(narrative.EVENT_HEADERS, narrative.event_rows(entries, shown_time))


@audit.command()
@known_at_option
@json_option
def held(known_at: str | None, as_json: bool) -> None:
    """List the events that do not fit their unit's history, and why.

    \b
    Example:
      ledger audit held
    """
    from ledger.model.wording import plural

    with opened() as book:
        found = book.held(known_at=known_at)
    if as_json:
        say_json({"held": found})
    elif found:
        say(f"{plural(len(found), 'event is', 'events are')} held, and not counted:")
        _say_held(found)
        say(
            "Each begins to count when the missing event arrives, or the wrong one is voided. See: "
            "ledger audit unit UNIT"
        )
    else:
        say("No event is held.")


def _say_held(found: "list[HeldEntry]") -> None:
    shown = found[: 20 * _SCREENFUL]
    say_table(
        [">seq", "population", "unit", "at", "reason"],
        [(h.seq, h.population, h.unit, shown_time(h.at), h.reason) for h in shown],
    )
    if len(found) > len(shown):
        say(f"  and {len(found) - len(shown):,} more, which --json lists.")


@audit.command()
@known_at_option
@json_option
def rejected(known_at: str | None, as_json: bool) -> None:
    """List what streams sent that could not be read.

    \b
    Example:
      ledger audit rejected
    """
    from ledger.model.wording import plural

    with opened() as book:
        found = book.rejected(known_at=known_at)
    if as_json:
        say_json({"rejected": found})
    elif found:
        say(f"{plural(len(found), 'message')} could not be read, and may hide a failure:")
        for entry in found:
            say(f"seq {entry.seq}, {shown_time(entry.recorded_at)}, from {entry.source}", bold=True)
            say(f"  {entry.text[:300]}{'…' * (len(entry.text) > 300)}", f"  {entry.cause}")
        say("Record what each one meant, then run: ledger void SEQ --reason TEXT (or --rejected, for all)")
    else:
        say("Nothing is rejected.")


@audit.command()
@click.argument("unit")
@population_option("Only in this population.")
@two_times
@json_option
def unit(unit: str, as_json: bool, **options: Any) -> None:
    """Show a unit's runs, and what each adds to n and T.

    \b
    Example:
      ledger audit unit D-017
    """
    from ledger.queries import narrative

    with opened() as book:
        found = book.unit(unit, **options)
    if as_json:
        say_json({"units": found})
        return
    for history in found:
        say(narrative.unit_adds(history), bold=True)
        if history.runs:
            say_table(narrative.RUN_HEADERS, narrative.run_rows(history, shown_time)[-20 * _SCREENFUL :])
        if history.held:
            say("Held, and not counted:")
            _say_held(history.held)
        say(
            "Its events:"
            if len(history.events) <= _SCREENFUL
            else f"The last {_SCREENFUL} of its {len(history.events):,} events:"
        )
        say_events(history.events[-_SCREENFUL:])


@audit.command()
@population_argument()
@click.option("--since", required=True, metavar="SNAPSHOT", help="The snapshot to start from.")
@two_times
@json_option
def explain(population: str, as_json: bool, **options: Any) -> None:
    """Walk from a snapshot to now, in steps that add up exactly.

    \b
    Example:
      ledger audit explain dipole --since march-review
    """
    from ledger.queries import narrative

    with opened() as book:
        result = book.explain(population, **options)
    if as_json:
        say_json(result)
        return
    say(f"{result.population}: {narrative.change(result)}", bold=True)
    say(f"The posterior of {shown_time(result.since_at)} is the prior for all that has come since:")
    say_table(narrative.STEP_HEADERS, narrative.steps(result))
    for title, lines in narrative.lists(result, shown_time, 20):
        say(f"{title}:", *(f"  {line}" for line in lines))


@audit.command()
@click.option("--head", metavar="SEQ:HASH", help="A head that you kept elsewhere, such as a report's.")
@json_option
def verify(head: str | None, as_json: bool) -> None:
    """Check the chain, the guards and all that is derived. Exits with 3 if something is wrong.

    \b
    Example:
      ledger audit verify
    """
    with opened() as book, in_bulk():
        result = book.verify(head=head)
    if as_json:
        say_json(result)
    elif result.ok:
        say(
            f"All {result.seq:,} events, the balances and every snapshot are as they were written.",
            f"Head: {result.seq}:{result.hash}",
        )
        if not head:
            note("Keep the head elsewhere: only --head can show a cut-off tail or a wholesale rewrite.")
    else:
        say("The ledger does not verify.", *result.problems)
    if not result.ok:
        click.get_current_context().exit(CHECK_SAID_NO)
