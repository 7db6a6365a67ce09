"""ledger plan"""

from typing import Any

import click

from ledger import prose
from ledger.cli.analysing import answer_and_draw, bare_subject, evidence_options, no_replace_option, output_options
from ledger.cli.base import Command
from ledger.cli.context import opened, shown_time
from ledger.cli.options import population_argument, settings_from, together, verbose_option
from ledger.queries import analysis


@click.command(cls=Command)
@population_argument(required=False)
@click.option("--units", type=int, metavar="N", help="Units on test. [those now running]")
@click.option("--allow", type=int, metavar="R", help="More failures allowed. [0 to 5]")
@click.option(
    "--rule",
    type=click.Choice(["confidence", "mode"]),
    default="confidence",
    help="What must reach the target. [confidence]",
)
@click.option("--true-mtbf", metavar="DURATION", help="For the chance of passing. [the posterior]")
@together(no_replace_option, evidence_options, verbose_option, output_options)
def plan(population: str | None, plot: str | None, verbose: bool, as_json: bool, **options: Any) -> None:
    """Say how much more testing it takes, by failures allowed.

    With a population, the settings given here hold for this answer alone.

    \b
    Example:
      ledger plan --target-mtbf 5000h --failures 2 --exposure 10000h --units 20
    """
    asked = {name: options.pop(name) for name in ("units", "allow", "replace", "rule", "true_mtbf")}
    if subject := bare_subject(population, options := settings_from(options)):
        result = analysis.forecasts.plan(subject, **asked)
    else:
        with opened() as book:
            result = book.plan(population, **asked, **options)
    answer_and_draw(result, prose.analysis.plans(result, shown_time, verbose=verbose), plot, as_json)
