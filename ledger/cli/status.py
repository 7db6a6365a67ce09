"""ledger status"""

from typing import TYPE_CHECKING, Any

import click

from ledger.cli.base import CHECK_SAID_NO, Command, json_option, opened, population_argument, two_times
from ledger.cli.output import figure_lines, say, say_json, shown_time, warn

if TYPE_CHECKING:
    from ledger.queries.snapshots import Snapshot
    from ledger.queries.status import Status


@click.command(cls=Command)
@population_argument("populations", nargs=-1)
@two_times
@click.option("--snapshot", metavar="NAME", help="Set both times from a snapshot.")
@click.option("--require", is_flag=True, help="Exit with 3 unless every population shown is met.")
@click.option("--watch", is_flag=True, help="Keep it up to date, until stopped.")
@json_option
def status(populations: tuple[str, ...], require: bool, watch: bool, as_json: bool, **times: Any) -> None:
    """Say how confident you may be in each population.

    \b
    Example:
      ledger status dipole --at 2025-06-01
    """
    if watch and require:
        raise click.UsageError("--require gives one answer, so it cannot go with --watch.")
    with opened() as book:
        if watch:
            from ledger.cli import watch as watching

            watching.watch(lambda: book.status(populations, **times), as_json)
            return
        result = book.status(populations, **times)
    say_status(result, as_json)
    if require and {population.verdict for population in result.populations} != {"met"}:
        click.get_current_context().exit(CHECK_SAID_NO)


def say_status(result: "Status | Snapshot", as_json: bool) -> None:
    if as_json:
        say_json(result)
    else:
        for line, bold in status_lines(result):
            say(line, bold=bold)
    warn(warnings_of(result))


def warnings_of(result: "Status | Snapshot") -> list[str]:
    return [f"{population.name}: {warning}" for population in result.populations for warning in population.warnings]


def status_lines(result: "Status | Snapshot") -> list[tuple[str, bool]]:
    """Each with whether it is a headline."""
    from ledger.queries import sentences

    lines = []
    for population in result.populations:
        body = [
            *sentences.outlook(population),
            *sentences.doubts(population.held, population.rejected),
            *figure_lines(sentences.figures(population)),
            "",
        ]
        lines += [(f"{population.name}: {sentences.headline(population)}", True), *((line, False) for line in body)]
    if not lines:
        lines.append(("The ledger has no populations yet. Add events with `ledger ingest` or `ledger record`.", False))
    return [*lines, (f"At {shown_time(result.at)}, as known at seq {result.seq} (hash {result.hash[:12]}…).", False)]
