"""ledger audit"""

from typing import Any, Literal

import click

import ledger
from ledger import prose
from ledger.cli.base import CHECK_SAID_NO, Group
from ledger.cli.context import in_bulk, opened, shown_minute, shown_time, until_signalled
from ledger.cli.options import (
    json_option,
    known_at_option,
    population_argument,
    population_option,
    two_times,
    verbose_option,
)
from ledger.cli.output import answer, json_text, note, show
from ledger.model.errors import InputError

_LISTED = 20  # events, which fit a terminal's screen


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
@click.option("--stand", metavar="NAME", help="Only events that name this stand.")
@click.option("--author", metavar="NAME", help="Only what this person recorded.")
@click.option("--kind", metavar="KIND", help="Only this kind of event.")
@click.option("--batch", type=int, metavar="N", help="Only this batch.")
@click.option("--since", metavar="SEQ|TIME|SNAPSHOT", help="Only what was recorded after this.")
@click.option(
    "--limit", type=int, metavar="N", help=f"The last N, or the first N after --since. [{_LISTED}; all with --json]"
)
@click.option("--follow", is_flag=True, help="Then show each new event, until stopped. With --json, one to a line.")
@click.option("-v", "--verbose", is_flag=True, help="Add each event's source, and when it was recorded.")
@json_option
def log(limit: int | None, follow: bool, verbose: bool, as_json: bool, **filters: Any) -> None:
    """List events in the order in which they were recorded.

    \b
    Example:
      ledger audit log --population dipole --kind failure
    """
    if follow:
        _follow(limit, verbose, as_json, filters)
        return
    with opened() as book:
        if as_json:
            opening = '{"events": ['
            for entry in book.log(limit=limit, **filters):
                click.echo(f"{opening}\n  {json_text(entry, None)}", nl=False)
                opening = ","
            click.echo("\n]}" if opening == "," else opening + "]}")
            return
        entries = list(book.log(limit=_LISTED if limit is None else limit, **filters))
    is_cut = limit is None and len(entries) == _LISTED
    cut_to: Literal["first", "last"] = "first" if filters["since"] else "last"
    show(prose.audit.log(entries, shown_time, cut_to=cut_to if is_cut else None, verbose=verbose))


def _follow(limit: int | None, verbose: bool, as_json: bool, filters: dict[str, Any]) -> None:
    from ledger.queries.audit import feed  # --help needs none of what these load
    from ledger.queries.status.point import resolve

    since, limit = filters.pop("since"), _LISTED if limit is None and not as_json else limit
    with until_signalled() as stop, opened() as book:
        handle = ledger.book.handle_of(book)
        with handle.viewing() as (view, _):
            after = view.seq if since is None else resolve(view.transaction, handle.clock, since)[0]
        if since is None:  # begin with the events that it would have listed
            after = 0 if limit is None else min([after, *(entry.seq - 1 for entry in book.log(limit=limit, **filters))])
        for entry in feed.subscribe(handle.database, after, stop, **filters):
            if as_json:
                click.echo(json_text(entry, None))
            else:
                show([prose.audit.log_line(entry, shown_time, verbose=verbose)])


@audit.command()
@known_at_option
@json_option
def held(known_at: str | None, as_json: bool) -> None:
    """List the events that do not fit their unit's history, and why.

    \b
    Example:
      ledger audit held
    """
    with opened() as book:
        found = book.held(known_at=known_at)
    answer({"held": found}, prose.audit.held(found, shown_time), as_json)


@audit.command()
@known_at_option
@json_option
def rejected(known_at: str | None, as_json: bool) -> None:
    """List what streams sent that could not be read.

    \b
    Example:
      ledger audit rejected
    """
    with opened() as book:
        found = book.rejected(known_at=known_at)
    answer({"rejected": found}, prose.audit.rejected(found, shown_time), as_json)


@audit.command()
@click.argument("unit")
@population_option("Only in this population.")
@two_times
@click.option(
    "--plot", type=click.Path(), metavar="FILE", help="Draw its runs and its training curve, as .png or .svg."
)
@json_option
def unit(unit: str, plot: str | None, as_json: bool, **options: Any) -> None:
    """Show a unit's runs, and what each adds to n and T.

    \b
    Example:
      ledger audit unit D-017
    """
    with opened() as book:
        found = book.unit(unit, **options)
    if plot:
        if len(found) > 1:
            raise InputError(
                "There is a unit of this name in several populations. Say which to draw with --population."
            )
        ledger.plot(found[0], plot)
        note(f"Drew {plot}.")
    answer({"units": found}, prose.audit.unit(found, shown_time), as_json)


@audit.command()
@population_argument()
@click.option("--since", required=True, metavar="SNAPSHOT", help="The snapshot to start from.")
@two_times
@verbose_option
@json_option
def explain(population: str, verbose: bool, as_json: bool, **options: Any) -> None:
    """Walk from a snapshot to now, in steps that add up exactly. It takes a system too.

    \b
    Example:
      ledger audit explain dipole --since march-review
    """
    with opened() as book:
        result = book.explain(population, **options)
    answer(
        result, prose.explanation.of_either(result, shown_time if verbose else shown_minute, verbose=verbose), as_json
    )


@audit.command()
@click.option("--head", metavar="SEQ:HASH", help="A head that you kept elsewhere, such as a report's.")
@click.option("--since", metavar="SEQ:HASH", help="Check only what came after a head that was verified before.")
@json_option
def verify(head: str | None, since: str | None, as_json: bool) -> None:
    """Check the chain, the guards and all that is derived. Exits with 3 if something is wrong.

    \b
    Example:
      ledger audit verify
    """
    with opened() as book, in_bulk():
        result = book.verify(head=head, since=since)
    answer(result, prose.audit.verification(result, with_head=bool(head) or as_json), as_json)
    if not result.ok:
        click.get_current_context().exit(CHECK_SAID_NO)
