"""ledger system"""

from typing import Any
from unicodedata import normalize

import click

from ledger import prose
from ledger.cli.base import Group
from ledger.cli.context import opened
from ledger.cli.options import json_option, writes
from ledger.cli.output import answer, show
from ledger.cli.receipts import say_receipt


@click.group(cls=Group)
def system() -> None:
    """Join populations into a machine with a target availability.

    \b
    Example:
      ledger system set collider --availability 96% --part dipole 8000 1w --part quadrupole 1500 1w
    """


@system.command("set")
@click.argument("name")
@click.option("--availability", metavar="P", help="The target, as 0.96 or 96%.")
@click.option("--confidence", metavar="P", help="The confidence required. [90%]")
@click.option(
    "--part",
    "parts",
    type=(str, int, str),
    multiple=True,
    metavar="POPULATION COUNT MTTR",
    help="So many units in series, with their mean time to repair.",
)
@click.option(
    "--mode-mttr",
    "mode_mttrs",
    nargs=3,
    multiple=True,
    metavar="POPULATION MODE MTTR",
    help="A failure mode with its own repair time. It counts even if its population excludes it.",
)
@click.option(
    "--redundant",
    nargs=3,
    multiple=True,
    metavar="POPULATION K/M COMMON",
    help="A part stands in groups of M, of which K must work. COMMON is the share of failures that stop a whole "
    "group, as 10%. 2/2 0% takes this away.",
)
@click.option(
    "--spare-mttr",
    "spare_mttrs",
    nargs=2,
    multiple=True,
    metavar="POPULATION MTTR",
    help="How long a failed spare waits for its repair. [the part's repair time]",
)
@click.option("--remove", multiple=True, metavar="POPULATION", help="Take a part out, with its modes.")
@click.option("--note", metavar="TEXT", help="Why the system changes.")
@writes
def set_(name: str, as_json: bool, **options: Any) -> None:
    """Change what you name, and nothing else.

    \b
    Example:
      ledger system set collider --mode-mttr dipole quench 1h
    """
    with opened(write=True) as book:
        say_receipt(book.set_system(name, **options), as_json, "That changes nothing.")
        if not as_json:
            stored = normalize("NFC", name.strip())
            show(part for one in book.systems() if one.system == stored for part in prose.systems.definition(one))


@system.command("list")
@json_option
def list_(as_json: bool) -> None:
    """Show each system's target and parts.

    \b
    Example:
      ledger system list
    """
    with opened() as book:
        found = book.systems()
    listed = [
        {"name": one.system, **one.model_dump(include={"availability", "confidence", "parts", "redundancy"})}
        for one in found
    ]
    answer({"systems": listed}, prose.systems.definitions(found), as_json)
