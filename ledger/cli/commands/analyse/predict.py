"""ledger predict"""

from typing import Any

import click

from ledger import prose
from ledger.cli.analysing import answer_and_draw, bare_subject, evidence_options, no_replace_option, output_options
from ledger.cli.base import Command
from ledger.cli.context import opened
from ledger.cli.options import population_argument, settings_from, together, verbose_option
from ledger.queries import analysis


@click.command(cls=Command)
@population_argument(required=False)
@click.option("--horizon", required=True, metavar="DURATION", help="How long each unit will operate.")
@click.option("--units", type=int, metavar="M", help="How many. [the target's system size, or 1]")
@together(no_replace_option, evidence_options, verbose_option, output_options)
def predict(
    population: str | None,
    horizon: str,
    units: int | None,
    replace: bool,
    plot: str | None,
    verbose: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Predict survival, failures, spares and availability.

    With a population, the settings given here hold for this answer alone.

    \b
    Example:
      ledger predict dipole --horizon 1y --units 9500
    """
    if subject := bare_subject(population, options := settings_from(options)):
        result = analysis.forecasts.predict(subject, horizon, units, replace)
    else:
        with opened() as book:
            result = book.predict(population, horizon=horizon, units=units, replace=replace, **options)
    answer_and_draw(result, prose.analysis.prediction(result, verbose=verbose), plot, as_json)
