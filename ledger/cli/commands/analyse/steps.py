"""ledger steps"""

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
    "--prior", type=click.Choice(["reference", "jeffreys", "matching"]), default="reference", help="[reference]"
)
@click.option("--step", multiple=True, metavar="LEVEL=AGE", help="When a level begins. [from the stress events]")
@together(two_times, output_options)
def steps(population: str, step: tuple[str, ...], plot: str | None, as_json: bool, **options: Any) -> None:
    """Estimate what each stress level is worth.

    \b
    Example:
      ledger steps dipole --plot steps.png
    """
    ages = {level: age for level, _, age in (text.rpartition("=") for text in step)}
    if "" in ages:
        raise click.BadParameter("write it like hot=500h.", param_hint="--step")
    with opened() as book:
        result = book.steps(population, ages=ages, **options)
    answer_and_draw(result, prose.analysis.steps(result), plot, as_json)
