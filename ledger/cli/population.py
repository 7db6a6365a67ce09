"""ledger population"""

from typing import Any

import click

from ledger.cli.base import Group, given, json_option, opened, population_argument, together, writes
from ledger.cli.output import say, say_figures, say_json, say_receipt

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
        metavar="[LEVEL=]FACTOR",
        help="What exposure at a level is worth. With no level: for runs that name none.",
    ),
    click.option("--clock", metavar="time|cycles|km|…", help="What exposure is counted in."),
)


def settings_from(options: dict[str, Any]) -> dict[str, Any]:
    from ledger.model.quantities import parse_number

    settings = given(options)
    if "acceleration" in settings:
        pairs = (text.rpartition("=") for text in settings["acceleration"])
        settings["acceleration"] = {level: parse_number(factor) for level, _, factor in pairs}
    return settings


@click.group(cls=Group)
def population() -> None:
    """Set and list populations' targets, priors and clocks.

    \b
    Example:
      ledger population set dipole --target-mtbf 5000h
    """


@population.command("set")
@population_argument("name")
@settings_options
@click.option("--no-target", is_flag=True, help="Remove the target.")
@click.option(
    "--exclude-mode", "exclude_modes", multiple=True, metavar="MODE", help="Do not count failures of this mode."
)
@click.option("--include-mode", "include_modes", multiple=True, metavar="MODE", help="Count them again.")
@click.option("--note", metavar="TEXT", help="Why the settings change.")
@writes
def set_(name: str, as_json: bool, **options: Any) -> None:
    """Change the settings that you name, and no others.

    \b
    Example:
      ledger population set dipole --availability 96% --system-size 9500 --mttr 0.02y
    """
    from ledger.model.fields import checked_name

    with opened(create=True) as book:
        say_receipt(book.set_population(name, **settings_from(options)), as_json, "That changes nothing.")
        if not as_json:
            (found,) = (item for item in book.populations() if item.name == checked_name("population", name))
            say_figures(list(found.settings.described().items()))


@population.command("list")
@json_option
def list_(as_json: bool) -> None:
    """Show each population's settings.

    \b
    Example:
      ledger population list
    """
    with opened() as book:
        found = book.populations()
    if as_json:
        say_json({"populations": found})
        return
    for item in found:
        say(item.name, bold=True)
        say_figures(list(item.settings.described().items()))
    if not found:
        say("The ledger has no populations yet.")
