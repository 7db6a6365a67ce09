"""ledger check"""

from typing import Any

import click

from ledger import prose
from ledger.cli.analysing import answer_and_draw, output_options
from ledger.cli.base import Command
from ledger.cli.context import opened
from ledger.cli.options import population_argument, together, two_times


@click.command(cls=Command)
@population_argument()
@together(two_times, output_options)
def check(population: str, plot: str | None, as_json: bool, **times: Any) -> None:
    """Test the constant rate, the prior, and whether the verdict hangs on it.

    \b
    Example:
      ledger check dipole
    """
    with opened() as book:
        result = book.check(population, **times)
    answer_and_draw(result, prose.analysis.check(result), plot, as_json)
