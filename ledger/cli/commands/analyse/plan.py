"""ledger plan"""

from typing import Any

import click

from ledger import prose
from ledger.cli.analysing import answer_and_draw, bare_subject, evidence_options, no_replace_option, output_options
from ledger.cli.base import Command
from ledger.cli.context import opened, shown_time
from ledger.cli.options import author_option, population_argument, settings_from, together, verbose_option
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
@click.option(
    "--good-mtbf", metavar="DURATION", help="Design an acceptance test, which a design this good should pass."
)
@click.option("--producer-risk", metavar="P", help="The chance that such a design is rejected. [10%]")
@click.option("--sequential", is_flag=True, help="Let the test end as soon as the answer is clear.")
@click.option("--agree", is_flag=True, help="Put the test in force. It then gives the population's verdict.")
@click.option("--note", metavar="TEXT", help="Who agreed it, and where.")
@together(author_option, no_replace_option, evidence_options, verbose_option, output_options)
def plan(population: str | None, plot: str | None, verbose: bool, as_json: bool, **options: Any) -> None:
    """Say how much more testing it takes, or design an acceptance test.

    With a population, the settings given here hold for this answer alone.

    \b
    Example:
      ledger plan --target-mtbf 5000h --failures 2 --exposure 10000h --units 20
      ledger plan --target-mtbf 5000h --good-mtbf 10000h --sequential
    """
    asked = {name: options.pop(name) for name in ("units", "allow", "replace", "rule", "true_mtbf")}
    test = {name: options.pop(name) for name in ("good_mtbf", "producer_risk", "sequential")}
    agree, note = options.pop("agree"), options.pop("note")
    if subject := bare_subject(population, options := settings_from(options)):
        analysis.forecasts.check_agreeing(test["good_mtbf"], note, agree=agree, is_a_what_if=True)
        result = analysis.forecasts.plan(analysis.forecasts.under_test(subject, None, **test), **asked)
    else:
        with opened(write=agree) as book:
            result = book.plan(population, **asked, **test, agree=agree, note=note, **options)
    answer_and_draw(result, prose.analysis.plans(result, shown_time, verbose=verbose), plot, as_json)
