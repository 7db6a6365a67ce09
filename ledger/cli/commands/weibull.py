"""ledger weibull"""

from typing import Any

import click

from ledger import prose
from ledger.cli.analysing import answer_and_draw, output_options
from ledger.cli.base import Command
from ledger.cli.context import opened
from ledger.cli.options import (
    population_argument,
    together,
    two_times,
)


@click.command(cls=Command)
@population_argument()
@click.option(
    "--cells",
    type=click.Path(readable=False),
    metavar="FILE",
    help="A discrete prior: a CSV of shape,scale,location,weight.",
)
@together(two_times, output_options)
def weibull(population: str, plot: str | None, as_json: bool, **options: Any) -> None:
    """Look for wear-out or infant mortality.

    \b
    Example:
      ledger weibull dipole --plot weibull.png
    """
    with opened() as book:
        result = book.weibull(population, **options)
    answer_and_draw(result, prose.analysis.weibull(result), plot, as_json)
