"""ledger predict, plan, steps, weibull, check, compare and study"""

from typing import TYPE_CHECKING, Any

import click

from ledger.cli.base import Command, given, json_option, opened, population_argument, together, two_times
from ledger.cli.output import note, say_json, warn
from ledger.cli.population import settings_from, settings_options

if TYPE_CHECKING:
    from ledger.model.results import Result
    from ledger.queries.forecasts import Subject


_output = together(
    click.option("--plot", type=click.Path(), metavar="FILE", help="Draw it too, as .png or .svg."), json_option
)
_evidence = together(
    click.option("--failures", type=int, metavar="N", help="With no ledger: the failures so far."),
    click.option(
        "--exposure", metavar="DURATION", help="With no ledger: the time on test so far, before acceleration."
    ),
    settings_options,
    two_times,
)
_no_replace = click.option(
    "--no-replace", "replace", flag_value=False, default=True, help="Failed units are not replaced."
)


def _answer(result: "Result", plot: str | None, as_json: bool) -> None:
    from ledger.cli.answers import answer

    if plot:
        from ledger.report.charts import plot as draw

        draw(result, plot)
    (say_json if as_json else answer)(result)
    warn(getattr(result, "warnings", ()))
    if plot:
        note(f"Drew {plot}.")


def _bare_subject(population: str | None, options: dict[str, Any]) -> "Subject | None":
    """With numbers or settings but no population, no ledger is needed. Takes its options out of `options`."""
    from ledger.ingest.priors import with_cells
    from ledger.queries.forecasts import bare_subject

    failures, exposure = options.pop("failures", None), options.pop("exposure", None)
    has_numbers = failures is not None or exposure is not None
    if population is not None or options.keys() & {"at", "known_at"} or not (has_numbers or options):
        if has_numbers:
            raise click.UsageError(
                "--failures and --exposure stand in for the ledger: give no population, --at or --known-at."
            )
        return None
    if not has_numbers:
        note("No population was named, so this starts from no evidence.")
    return bare_subject(failures, exposure, with_cells(options))


@click.command(cls=Command)
@population_argument(required=False)
@click.option("--horizon", required=True, metavar="DURATION", help="How long each unit will operate.")
@click.option("--units", type=int, metavar="M", help="How many. [the target's system size, or 1]")
@together(_no_replace, _evidence, _output)
def predict(
    population: str | None,
    horizon: str,
    units: int | None,
    replace: bool,
    plot: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Predict survival, failures, spares and availability.

    With a population, the settings given here hold for this answer alone.

    \b
    Example:
      ledger predict dipole --horizon 1y --units 9500
    """
    from ledger.queries import forecasts

    if subject := _bare_subject(population, options := settings_from(options)):
        result = forecasts.predict(subject, horizon, units, replace)
    else:
        with opened() as book:
            result = book.predict(population, horizon=horizon, units=units, replace=replace, **options)
    _answer(result, plot, as_json)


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
@together(_no_replace, _evidence, _output)
def plan(population: str | None, plot: str | None, as_json: bool, **options: Any) -> None:
    """Say how much more testing it takes, by failures allowed.

    With a population, the settings given here hold for this answer alone.

    \b
    Example:
      ledger plan --target-mtbf 5000h --failures 2 --exposure 10000h --units 20
    """
    from ledger.queries import forecasts

    asked = {name: options.pop(name) for name in ("units", "allow", "replace", "rule", "true_mtbf")}
    if subject := _bare_subject(population, options := settings_from(options)):
        result = forecasts.plan(subject, **asked)
    else:
        with opened() as book:
            result = book.plan(population, **asked, **options)
    _answer(result, plot, as_json)


@click.command(cls=Command)
@population_argument()
@click.option(
    "--prior", type=click.Choice(["reference", "jeffreys", "matching"]), default="reference", help="[reference]"
)
@click.option("--step", multiple=True, metavar="LEVEL=AGE", help="When a level begins. [from the stress events]")
@together(two_times, _output)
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
    _answer(result, plot, as_json)


@click.command(cls=Command)
@population_argument()
@click.option(
    "--cells",
    type=click.Path(readable=False),
    metavar="FILE",
    help="A discrete prior: a CSV of shape,scale,location,weight.",
)
@together(two_times, _output)
def weibull(population: str, plot: str | None, as_json: bool, **options: Any) -> None:
    """Look for wear-out or infant mortality.

    \b
    Example:
      ledger weibull dipole --plot weibull.png
    """
    with opened() as book:
        result = book.weibull(population, **options)
    _answer(result, plot, as_json)


@click.command(cls=Command)
@population_argument()
@together(two_times, _output)
def check(population: str, plot: str | None, as_json: bool, **times: Any) -> None:
    """Test the constant rate, the prior, and whether the verdict hangs on it.

    \b
    Example:
      ledger check dipole
    """
    with opened() as book:
        result = book.check(population, **times)
    _answer(result, plot, as_json)


@click.command(cls=Command)
@population_argument("populations", nargs=-1, required=True)
@together(two_times, _output)
def compare(populations: tuple[str, ...], plot: str | None, as_json: bool, **times: Any) -> None:
    """Say whether the first population fails less often than the others.

    \b
    Example:
      ledger compare dipole quadrupole
    """
    with opened() as book:
        result = book.compare(*populations, **times)
    _answer(result, plot, as_json)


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
@_output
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
    from ledger.bayes import studying
    from ledger.model.errors import InputError
    from ledger.model.quantities import parse_rate

    truth, *means = map(parse_rate, (true_rate, *prior_mean))
    if any(mean.unit != truth.unit for mean in means):
        raise InputError("The true rate and the prior means must be per the same clock.")
    result = studying.study(truth.value, [mean.value for mean in means], strength, **given(options))
    _answer(result.model_copy(update={"exposure_unit": truth.unit}), plot, as_json)
