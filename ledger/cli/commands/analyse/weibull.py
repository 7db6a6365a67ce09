"""ledger weibull"""

from typing import Any

import click

from ledger import prose
from ledger.cli.analysing import answer_and_draw, mode_option, output_options
from ledger.cli.base import Command
from ledger.cli.context import opened
from ledger.cli.options import population_argument, together, two_times


@click.command(cls=Command)
@population_argument()
@click.option(
    "--cells",
    type=click.Path(readable=False),
    metavar="FILE",
    help="A discrete prior: a CSV of shape,scale,location,weight.",
)
@click.option("--mission", metavar="DURATION", help="Give the chance that a new unit lasts this long.")
@click.option("--shape", type=float, metavar="B", help="Take the shape as known, for a test with few failures or none.")
@mode_option
@together(two_times, output_options)
def weibull(population: str, plot: str | None, as_json: bool, **options: Any) -> None:
    """Look for wear-out, and bound the B10 life.

    \b
    Example:
      ledger weibull dipole --plot weibull.png
    """
    with opened() as book:
        result = book.weibull(population, **options)
    answer_and_draw(result, prose.lives.weibull(result), plot, as_json)
