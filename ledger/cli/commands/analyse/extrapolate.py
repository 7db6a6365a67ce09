"""ledger extrapolate"""

from typing import Any

import click

from ledger import prose
from ledger.cli.analysing import answer_and_draw, output_options
from ledger.cli.base import Command
from ledger.cli.context import opened
from ledger.cli.options import population_argument, together, two_times


@click.command(cls=Command)
@population_argument()
@click.option(
    "--law", required=True, type=click.Choice(["arrhenius", "power"]), help="For temperature, or for any other stress."
)
@click.option("--use", required=True, metavar="STRESS", help="The stress in use, as 40C or 20kV.")
@click.option(
    "--stress", "stresses", multiple=True, metavar="LEVEL=VALUE", help="For a level that is not named for its stress."
)
@together(two_times, output_options)
def extrapolate(population: str, stresses: tuple[str, ...], plot: str | None, as_json: bool, **options: Any) -> None:
    """Carry the rate from the stresses tested to that in use, by a law.

    \b
    Example:
      ledger extrapolate insulation --law arrhenius --use 40C --plot law.png
    """
    given = {level: value for level, _, value in (text.rpartition("=") for text in stresses)}
    with opened() as book:
        result = book.extrapolate(population, stresses=given, **options)
    answer_and_draw(result, prose.lives.extrapolation(result), plot, as_json)
