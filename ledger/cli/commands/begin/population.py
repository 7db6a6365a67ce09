"""ledger population"""

from typing import Any
from unicodedata import normalize

import click

from ledger import prose
from ledger.cli.base import Group
from ledger.cli.context import opened
from ledger.cli.options import json_option, population_argument, settings_from, settings_options, writes
from ledger.cli.output import answer, show
from ledger.cli.receipts import say_receipt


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
@click.option(
    "--fixed",
    nargs=3,
    multiple=True,
    metavar="MODE TIME EFFECTIVENESS",
    help="A mode was designed out then. That share of its earlier failures is forgiven, but never the first.",
)
@click.option("--unfixed", multiple=True, metavar="MODE", help="Take its fix away.")
@click.option("--no-plan", is_flag=True, help="Drop the plan that was agreed with `ledger plan --agree`.")
@click.option("--strict/--no-strict", default=None, help="Whether an open caveat keeps the target from being met.")
@click.option("--retired/--no-retired", default=None, help="Whether it is left out of the overviews.")
@click.option("--note", metavar="TEXT", help="Why the settings change.")
@writes
def set_(name: str, strict: bool | None, retired: bool | None, as_json: bool, **options: Any) -> None:
    """Change the settings that you name, and no others.

    \b
    Example:
      ledger population set dipole --availability 96% --system-size 9500 --mttr 0.02y
    """
    with opened(create=True) as book:
        say_receipt(
            book.set_population(name, **settings_from(options), strict=strict, retired=retired),
            as_json,
            "That changes nothing.",
        )
        if not as_json:
            (found,) = (item for item in book.populations() if item.name == normalize("NFC", name.strip()))
            show([prose.settings.settings(found)])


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
    answer({"populations": found}, prose.settings.populations(found), as_json)
