"""ledger study"""

from typing import Any

import click

from ledger import bayes, prose
from ledger.cli.analysing import answer_and_draw, output_options
from ledger.cli.base import Command
from ledger.cli.options import given
from ledger.model.errors import InputError
from ledger.model.quantities import parse_rate


class _TakesLists(Command):
    """Lets `--strength 1 3 10` stand for the option given three times."""

    def parse_args(self, context: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        for word in args:
            if spread[-2:-1] in (["--prior-mean"], ["--strength"]) and not word.startswith("-"):
                spread.append(spread[-2])
            spread.append(word)
        return super().parse_args(context, spread)


@click.command(cls=_TakesLists)
@click.option("--true-rate", required=True, metavar="RATE", help="The rate that the simulated units have.")
@click.option("--prior-mean", required=True, multiple=True, metavar="RATE...", help="The priors' means.")
@click.option(
    "--strength", required=True, multiple=True, type=float, metavar="K...", help="Each prior's mean over its sd."
)
@click.option("--failures", type=int, metavar="N", help="Each test runs to this many. [10]")
@click.option("--trials", type=int, metavar="N", help="How many tests to simulate. [500]")
@click.option("--seed", type=int, metavar="S", help="[0]")
@output_options
def study(
    true_rate: str,
    prior_mean: tuple[str, ...],
    strength: tuple[float, ...],
    plot: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Simulate what a wrong prior costs.

    \b
    Example:
      ledger study --true-rate 50FIT --prior-mean 12FIT 40FIT 90FIT --strength 1 3 10
    """
    truth, *means = map(parse_rate, (true_rate, *prior_mean))
    if any(mean.unit != truth.unit for mean in means):
        raise InputError("The true rate and the prior means must be per the same clock.")
    result = bayes.study(truth.value, [mean.value for mean in means], strength, **given(options))
    result = result.model_copy(update={"exposure_unit": truth.unit})
    answer_and_draw(result, prose.analysis.study(result), plot, as_json)
