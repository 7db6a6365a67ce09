"""The options that several commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from ledger.cli.base import REMEMBERED
from ledger.cli.context import opened
from ledger.model.errors import InputError, LedgerError, quoted
from ledger.model.quantities import parse_number

F = TypeVar("F", bound=Callable[..., Any])


def together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
author_option = click.option(
    "--author", metavar="NAME", help="Who is recording. [LEDGER_AUTHOR, or your login]", **REMEMBERED
)
writes = together(author_option, json_option)
at_option = click.option(
    "--at", metavar="TIME", help="The moment in the test: a time, yesterday, 2h ago, or a snapshot. [now]"
)
known_at_option = click.option(
    "--known-at", metavar="SEQ[:HASH]|TIME|SNAPSHOT", help="Believe the ledger only up to here. A time also sets --at."
)
two_times = together(at_option, known_at_option)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Return only the options that were typed."""
    return {name: value for name, value in options.items() if value is not None and value is not False and value != ()}


def complete_population(context: click.Context, _: click.Parameter, start: str) -> list[str]:
    try:
        with context.scope(cleanup=False), opened() as book:
            return [population.name for population in book.populations() if population.name.startswith(start)]
    except LedgerError:
        return []


def population_option(help: str, **options: Any) -> Callable[[F], F]:
    return click.option("--population", "-p", metavar="NAME", shell_complete=complete_population, help=help, **options)


def population_argument(name: str = "population", **options: Any) -> Callable[[F], F]:
    return click.argument(name, shell_complete=complete_population, **options)


defaults_options = together(
    population_option("For events that name none."),
    click.option("--stand", metavar="NAME", help="For events that name none."),
)
verbose_option = click.option("-v", "--verbose", is_flag=True, help="Show every figure.")
reason_option = click.option("--reason", required=True, metavar="TEXT", help="Why, for the auditor.")


def attribute_pairs(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str] | None:
    from ledger.model.attributes import from_pairs  # it loads pydantic, and --help needs none

    return from_pairs(pairs) or None


FIELD_OPTIONS = {
    "stand": click.option("--stand", metavar="NAME", help="The test stand."),
    "level": click.option("--level", metavar="NAME", help="The stress level."),
    "mode": click.option("--mode", metavar="NAME", help="How it failed."),
    "meter": click.option("--meter", metavar="VALUE", help="The unit's own counter, as 1200 or 1200cycles."),
    "count": click.option("--count", type=int, metavar="N", help="How many alike. [1]"),
    "continues": click.option("--continues", is_flag=True, help="The run goes on, as after a quench."),
    "resumes": click.option("--resumes", is_flag=True, help="Count only if the last run ended in a withdrawal."),
    "duration": click.option("--duration", metavar="DURATION", help="The age at the end, as 450h."),
    "entry": click.option("--entry", metavar="DURATION", help="The age when watching began. [0]"),
    "last_good": click.option(
        "--last-good", metavar="TIME|AGE", help="For a failure found at an inspection: when it was last seen sound."
    ),
    "outcome": click.option("--outcome", type=click.Choice(["failure", "withdrawal"]), help="How it ended."),
    "failures": click.option("--failures", type=int, metavar="N", help="The number of failures."),
    "exposure": click.option("--exposure", metavar="DURATION", help="The total time on test."),
    "unit": click.option("--unit", metavar="NAME", help="The unit."),
    "attributes": click.option(
        "--set",
        "attributes",
        multiple=True,
        metavar="NAME=VALUE",
        callback=attribute_pairs,
        help="An attribute, as vendor=A or current=6.5kA.",
    ),
    "note": click.option("--note", metavar="TEXT", help="Anything worth keeping."),
}
settings_options = together(
    click.option(
        "--prior",
        metavar="SPEC",
        help="flat, jeffreys, evidence:N,T, gamma:A,T, moments:MEAN,SD, maxent:MEAN, "
        "uniform:LOW,HIGH, mtbf:M50,M95, cells:FILE or from:POPULATION[@SNAPSHOT][,WEIGHT].",
    ),
    click.option("--confidence", metavar="P", help="The confidence required, as 0.9 or 90%."),
    click.option("--target-rate", metavar="RATE", help="The highest acceptable rate, as 2e-4/y or 50FIT."),
    click.option("--target-mtbf", metavar="DURATION", help="The lowest acceptable MTBF, as 5000h."),
    click.option("--availability", metavar="P", help="The target as that of a system of units in series."),
    click.option("--system-size", type=int, metavar="N", help="The units in that system."),
    click.option("--mttr", metavar="DURATION", help="Its mean time to repair."),
    click.option(
        "--acceleration",
        multiple=True,
        metavar="[LEVEL=]FACTOR|LOW..HIGH",
        help="What exposure at a level is worth: exactly, or as a 90% range. With no level: for runs that name none.",
    ),
    click.option("--clock", metavar="time|cycles|km|…", help="What exposure is counted in."),
)


def settings_from(options: dict[str, Any]) -> dict[str, Any]:
    settings = given(options)
    if "acceleration" in settings:
        pairs = (text.rpartition("=") for text in settings["acceleration"])
        settings["acceleration"] = {level: _factor(text) for level, _, text in pairs}
    return settings


def _factor(text: str) -> float | tuple[float, float]:
    low, is_range, high = text.partition("..")
    if is_range and high.startswith("."):
        raise InputError(f"{quoted(text)} is not a range. Write it like 26..104, or 0.5..2.")
    return (parse_number(low), parse_number(high)) if is_range else parse_number(text)
