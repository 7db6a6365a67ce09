"""ledger survival"""

from typing import Any

import click

from ledger import prose
from ledger.cli.analysing import answer_and_draw, mode_option, output_options
from ledger.cli.base import Command
from ledger.cli.context import opened
from ledger.cli.options import population_argument, together, two_times


@click.command(cls=Command)
@population_argument()
@click.option("--recurrent", is_flag=True, help="For repaired units: the mean failures for each, by age.")
@click.option("--given", metavar="AGE", help="Of those that outlive this age.")
@together(mode_option, two_times, output_options)
def survival(population: str, plot: str | None, as_json: bool, **options: Any) -> None:
    """Draw the share surviving, or the failures for each unit, by age.

    It assumes no distribution. It is Kaplan–Meier's curve, or Turnbull's for failures found at inspection.

    \b
    Example:
      ledger survival dipole --plot survival.png
    """
    with opened() as book:
        result = book.survival(population, **options)
    answer_and_draw(result, prose.lives.survival(result), plot, as_json)
