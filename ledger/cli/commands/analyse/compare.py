"""ledger compare"""

from typing import Any

import click

from ledger import prose
from ledger.cli.analysing import answer_and_draw, output_options
from ledger.cli.base import Command
from ledger.cli.context import opened
from ledger.cli.options import population_argument, together, two_times


@click.command(cls=Command)
@population_argument("populations", nargs=-1, required=True)
@click.option("--by", metavar="stand|level|ATTRIBUTE", help="Compare the groups of one population.")
@together(two_times, output_options)
def compare(populations: tuple[str, ...], plot: str | None, as_json: bool, **times: Any) -> None:
    """Say whether the first population fails less often than the others.

    \b
    Example:
      ledger compare dipole quadrupole
      ledger compare dipole --by vendor
    """
    with opened() as book:
        result = book.compare(*populations, **times)
    answer_and_draw(result, prose.analysis.comparison(result), plot, as_json)
